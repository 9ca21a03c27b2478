import shutil

import nibabel
import numpy as np
import pytest
from manual import ROOT


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """The current folder has the scenes, the examples, and a CT of a ball of flesh around a bone."""
    for folder in ["scenes", "examples"]:
        shutil.copytree(ROOT / folder, tmp_path / folder)
    radius = np.linalg.norm(np.mgrid[-8:8, -8:8, -8:8], axis=0)
    values = np.select([radius < 2, radius < 5, radius < 6.5], [700, 40, -100], -1000).astype(np.int16)
    affine = nibabel.affines.from_matvec(6.0 * np.eye(3), [-48, -48, -48])
    nibabel.save(nibabel.Nifti1Image(values, affine), tmp_path / "ct.nii.gz")
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def scene():
    """A bar that is pulled and then cut in two."""
    body = {
        "name": "b",
        "model": "fem",
        "material": "m",
        "box": {"min": [0, 0, 0], "max": [12, 4, 4]},
        "cell_size": 1,
    }
    body["pins"] = [{"box": {"min": [-1, -1, -1], "max": [0.6, 5, 5]}}]
    hand = {"name": "hand", "kind": "grab", "half_size": [0.1, 9, 9]}
    hand["path"] = [
        {"t": 0, "at": [12, 2, 2]},
        {"t": 0.05, "at": [12.12, 2, 2]},
        {"t": 1e6, "at": [12.12, 2, 2]},
    ]
    knife = {"name": "knife", "kind": "blade"}
    knife["path"] = [{"t": t, "edge": [[6.2, -9, z], [6.2, 9, z]]} for t, z in [(0.1, 9), (0.15, -9)]]
    return {
        "version": 1,
        "units": "mm",
        "duration": 0.2,
        "materials": {"m": {"young": 1e5, "poisson": 0}},
        "bodies": [body],
        "tools": [hand, knife],
        "view": {"size": [96, 64]},
        "output": {"write": []},
    }
