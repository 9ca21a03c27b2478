import pytest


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
