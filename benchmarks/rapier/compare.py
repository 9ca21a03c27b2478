"""Times Sectile and Rapier on the same cut beam: python3 benchmarks/rapier/compare.py SECTILE_BINARY

Give it a release build, on an idle machine. It fails if a run ends over 1% from its solver's converged sag.
"""

import argparse
import csv
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from statistics import mean, median

HERE = Path(__file__).resolve().parent
# By scikit-fem: triquadratic hexahedra on graded meshes, extrapolated. Good to 0.1%.
TRUE_SAG = -0.09283
# Both must double the 4 x 9 corners above the cut's front, and no others.
NEW_DOFS = 3 * 4 * 9


@dataclass
class Run:
    step_ms: list[float]
    cutting_ms: list[float]
    sag: float


def parse(text: str) -> Run:
    rows = list(csv.DictReader(text.splitlines()))
    if (added := float(rows[-1]["beam.dofs"]) - float(rows[0]["beam.dofs"])) != NEW_DOFS:
        sys.exit(f"the cut added {added:g} degrees of freedom, not {NEW_DOFS}")
    return Run(
        step_ms=[float(row["step_ms"]) for row in rows[1:]],
        cutting_ms=[float(b["step_ms"]) for a, b in pairwise(rows) if a["beam.dofs"] != b["beam.dofs"]],
        sag=float(rows[-1]["tip.z"]) - float(rows[0]["tip.z"]),
    )


def build_rapier() -> Path:
    target = Path(os.environ.get("CARGO_TARGET_DIR") or HERE / "target").resolve()
    # Rapier picks its vector instructions when it is built, and Sectile when it runs.
    env = {"RUSTFLAGS": "-C target-cpu=native", **os.environ}
    subprocess.run(["cargo", "build", "--release", "--target-dir", target], cwd=HERE, env=env, check=True)
    return target / "release" / "rapier-beam"


def rapier(binary: Path, threads: int, steps: int = 120, tolerance: float = 2e-3) -> Run:
    """The default tolerance is the loosest found that counts: 3e-3 ends 1.2% off."""
    env = {**os.environ, "RAYON_NUM_THREADS": str(threads)}
    # No cap on the iterations: the default of 20, or even 150, leaves the beam too soft to count.
    return parse(subprocess.check_output([binary, str(steps), str(tolerance), "10000"], env=env, text=True))


def sectile(binary: str, threads: int, *overrides: str) -> Run:
    with tempfile.TemporaryDirectory() as out:
        flags = ["--backend=cpu", f"--threads={threads}", "--quiet", *(f"--set={it}" for it in overrides)]
        subprocess.run([binary, "run", HERE / "beam.toml", "--out", out, *flags], check=True)
        return parse(Path(out, "steps.csv").read_text())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sectile", metavar="SECTILE_BINARY")
    ours = parser.parse_args().sectile
    # A scene cannot set the tolerance, but each long step is a static solve of what the last one left.
    our_sag = sectile(ours, 1, "dt=0.25", "duration=10").sag
    theirs = build_rapier()
    their_sag = rapier(theirs, 1, steps=240, tolerance=1e-6).sag

    entries: list[tuple[str, Callable[[], Run], float]] = [
        ("Rapier, 1 thread", lambda: rapier(theirs, 1), their_sag),
        # It solves one body on one thread, so expect no gain.
        ("Rapier, 2 threads", lambda: rapier(theirs, 2), their_sag),
        ("Sectile, 1 thread", lambda: sectile(ours, 1), our_sag),
        ("Sectile, 2 threads", lambda: sectile(ours, 2), our_sag),
    ]
    # In turns, so that a busy spell of the machine falls on all alike.
    rounds = [[run() for _, run, _ in entries] for _ in range(5)]

    print("| | Median step, ms | Cutting step, ms | Total, ms | Sag, mm | Off converged | Off scikit-fem |")
    print("| --- " * 7 + "|")
    missed = []
    for (name, _, converged), runs in zip(entries, zip(*rounds, strict=True), strict=True):
        best = min(runs, key=lambda run: sum(run.step_ms))
        print(
            f"| {name} | {median(best.step_ms):.1f} | {mean(best.cutting_ms):.1f} | {sum(best.step_ms):,.0f} "
            f"| {best.sag * 1e3:.2f} | {best.sag / converged - 1:+.2%} | {best.sag / TRUE_SAG - 1:+.1%} |"
        )
        if not abs(best.sag / converged - 1) <= 0.01:
            missed.append(name)
    if missed:
        sys.exit(f"over 1% from converged, so not counted: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
