"""Makes deformed copies of a scan, each with its true displacement field, to train or test a registration.

    python examples/deformed_copies.py [SCAN.nii.gz THRESHOLD] [--count 100] [--out copies]

The body's base is pinned, and a grab drags some part of its top in a random direction. With no scan, it
takes a striped ball. Copy 7 is `copies/0007/body.deformed.nii.gz`, beside `body.displacement.nii.gz`.
"""

import argparse
from typing import Any

import nibabel
import numpy as np
from numpy.typing import NDArray

import sectile

CELLS_ACROSS = 14


def striped_ball() -> tuple[NDArray[Any], NDArray[Any]]:
    x, y, z = np.mgrid[-32:32, -32:32, -32:32]
    stripes = 500 + 150 * (np.sin(x / 3) + np.sin(y / 3) + np.sin(z / 3))
    return np.where(x**2 + y**2 + z**2 < 24**2, stripes, 0).astype(np.int16), np.diag([2.0, 2, 2, 1])


def random_path(
    points: NDArray[np.float64], size: float, random: np.random.Generator
) -> list[dict[str, object]]:
    start = random.choice(points[points[:, 2] >= np.quantile(points[:, 2], 0.7)])
    way = random.normal(size=3)
    end = start + way / np.linalg.norm(way) * random.uniform(0.03, 0.1) * size
    return [{"t": 0, "at": start}, {"t": 3, "at": end}, {"t": 4, "at": end}]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scan", nargs="?")
    parser.add_argument("threshold", nargs="?", type=float, default=1)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--out", default="copies")
    arguments = parser.parse_args()
    if arguments.scan:
        image: Any = nibabel.load(arguments.scan)
        values, affine = np.asarray(image.dataobj), image.affine
    else:
        values, affine = striped_ball()

    points = np.argwhere(values >= arguments.threshold) @ affine[:3, :3].T + affine[:3, 3]
    low, high = points.min(axis=0), points.max(axis=0)
    size = float((high - low).max())
    base = {"min": low - size, "max": [*(high[:2] + size), np.quantile(points[:, 2], 0.15)]}
    body = {
        "name": "body",
        "model": "fem",
        "material": "tissue",
        "scan": sectile.Volume(values, affine),
        "threshold": arguments.threshold,
        "keep": "largest",
        # The copies keep the scan's resolution, however coarse the cells are.
        "cell_size": size / CELLS_ACROSS,
        "pins": [{"box": base}],
    }
    scene = {
        "version": 1,
        "units": "mm",
        "duration": 4,
        "dt": 1,
        "contact": False,
        "materials": {"tissue": {"young": 5e3, "poisson": 0.45}},
        "bodies": [body],
        "tools": [{"name": "hand", "kind": "grab", "radius": size / 6}],
        "output": {"write": ["scan"]},
    }
    random = np.random.default_rng(0)
    paths = [random_path(points, size, random) for _ in range(arguments.count)]
    rows = sectile.sweep(scene, vary={"tools.hand.path": paths}, out=arguments.out)
    print(f"{sum(row['status'] == 'ok' for row in rows)} copies are in {arguments.out}")


if __name__ == "__main__":
    main()
