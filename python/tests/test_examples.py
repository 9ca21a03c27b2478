import re
import subprocess
import sys
from pathlib import Path

import nibabel
import numpy as np
from pytest import approx
from scipy.ndimage import binary_erosion, map_coordinates

EXAMPLES = Path(__file__).parents[2] / "examples"


def output_of(*arguments, cwd):
    return subprocess.run(
        [sys.executable, *arguments], cwd=cwd, check=True, capture_output=True, text=True
    ).stdout


def test_the_fit_finds_the_modulus(tmp_path):
    found = re.search(r"modulus: (\d+) Pa", output_of(EXAMPLES / "fit_young.py", cwd=tmp_path))
    assert float(found[1]) == approx(12e3, rel=0.03)


def test_each_copy_is_the_scan_moved_by_its_field(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    from deformed_copies import striped_ball

    assert "3 copies" in output_of(EXAMPLES / "deformed_copies.py", "--count", "3", cwd=tmp_path)
    values, _ = striped_ball()
    deep = binary_erosion(values > 0, iterations=4)
    for run in tmp_path.glob("copies/000?"):
        copy, field = (
            nibabel.load(run / f"body.{it}.nii.gz").get_fdata() for it in ("deformed", "displacement")
        )
        back = map_coordinates(copy, (np.argwhere(deep) + field[deep, 0] / 2).T, order=1)
        assert np.abs(back - values[deep]).mean() < 0.25 * np.abs(copy - values)[deep].mean()


def test_the_benchmark_prints_a_number(tmp_path):
    assert np.isfinite(float(output_of("-m", "sectile._bench", cwd=tmp_path)))
