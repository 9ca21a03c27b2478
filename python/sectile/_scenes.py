"""From the forms that a scene may take to the one that the native module reads."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from . import _toml

Path: TypeAlias = str | os.PathLike[str]
Scene: TypeAlias = Path | Mapping[str, Any]
Backend: TypeAlias = Literal["auto", "gpu", "cpu"]
# A name, the dimensions, the values as float32 with the first axis fastest, and the affine.
Packed: TypeAlias = tuple[str, tuple[int, ...], bytes, list[list[float]]]


class Volume(NamedTuple):
    """A scan in memory, for a body's `scan`. A plain pair or a nibabel image serves too."""

    values: ArrayLike
    """Indexed [i, j, k], as nibabel has them."""
    affine: ArrayLike
    """4 x 4, from a voxel's indices to its centre in RAS millimetres."""


@dataclass(frozen=True)
class Request:
    """A scene, and where to run it."""

    path: str
    """A file, or else the folder that the paths in `text` are relative to."""
    text: str | None
    volumes: list[Packed]
    overrides: list[str]
    backend: str
    threads: int | None


def request(
    scene: Scene, overrides: Mapping[str, object] | None, backend: str, threads: int | None
) -> Request:
    if backend not in get_args(Backend):
        raise bad_input(f"there is no back end {backend!r}", "use auto, gpu or cpu")
    if threads is not None and threads < 1:
        raise bad_input(f"cannot run {threads} threads", "ask for 1 or more")
    changes = [f"{key}={_toml.value(it)}" for key, it in (overrides or {}).items()]
    if not isinstance(scene, Mapping):
        return Request(os.fspath(scene), None, [], changes, backend, threads)
    volumes: list[Packed] = []
    if isinstance(bodies := scene.get("bodies"), list | tuple):
        scene = {**scene, "bodies": [_without_volume(body, volumes) for body in bodies]}
    return Request("", _toml.document(scene), volumes, changes, backend, threads)


def bad_input(cause: str, cure: str) -> ValueError:
    return ValueError(f"error: {cause}\n  = help: {cure}")


def _without_volume(body: object, volumes: list[Packed]) -> object:
    if not isinstance(body, Mapping) or isinstance(scan := body.get("scan"), str | os.PathLike | None):
        return body
    name = f"<volume {len(volumes)}>"
    if hasattr(scan, "dataobj") and hasattr(scan, "affine"):
        scan = scan.dataobj, scan.affine
    cause = f"cannot use the `scan` of body {body.get('name')!r}"
    if not isinstance(scan, tuple | list) or len(scan) != 2:
        raise bad_input(f"{cause}: it has no affine", "give a path, or sectile.Volume(values, affine)")
    values, affine = np.asarray(scan[0]), np.asarray(scan[1], np.float64)
    if (
        values.ndim < 2
        or math.prod(values.shape[3:]) > 1
        or values.size == 0
        or values.dtype.kind not in "buif"
    ):
        found = f"{cause}: it holds {values.dtype} in the shape {values.shape}"
        raise bad_input(found, "give real numbers along two or three axes; of a time series, take one frame")
    if affine.shape != (4, 4):
        raise bad_input(f"{cause}: its affine has the shape {affine.shape}", "give a 4 x 4 matrix")
    packed = values.astype(np.float32, order="F", copy=False).tobytes(order="F")
    volumes.append((name, (*values.shape, 1)[:3], packed, affine.tolist()))
    return {**body, "scan": name}
