"""One whole run."""

import json
import os
import warnings
from collections.abc import Mapping
from typing import Any

from . import _native
from ._scenes import Backend, Path, Scene, request
from ._signals import exiting_on_sigterm


def run(
    scene: Scene,
    out: Path = "out",
    backend: Backend = "auto",
    *,
    overrides: Mapping[str, object] | None = None,
    threads: int | None = None,
    resume: Path | None = None,
) -> dict[str, Any]:
    """Does what `sectile run` does, and returns `report.json`.

    `overrides` are as `--set` takes them: `{"materials.tissue.young": 2e4}`. The report's warnings are also
    raised as Python's. Ctrl-C or SIGTERM leaves a checkpoint in `out`, which `resume` takes.
    """
    checkpoint = None if resume is None else os.fspath(resume)
    with exiting_on_sigterm():
        text = _native.run(request(scene, overrides, backend, threads), os.fspath(out), checkpoint)
    report: dict[str, Any] = json.loads(text)
    for warning in report["warnings"]:
        warnings.warn(warning, stacklevel=2)
    return report
