"""Python values as TOML, whole scenes and the inline values of overrides alike."""

import json
import os
import re
from collections.abc import Iterable, Mapping

import numpy as np


def document(table: Mapping[str, object], indent: str = "") -> str:
    """Each key has a line of its own, for messages to quote. A key whose value is `None` is left out."""
    end = ",\n" if indent else "\n"
    return "".join(
        f"{indent}{_key(key)} = {value(it, indent)}{end}" for key, it in table.items() if it is not None
    )


def value(it: object, indent: str | None = None) -> str:
    """On one line, unless it has an `indent`."""
    if isinstance(it, np.ndarray) and it.ndim > 2:
        raise ValueError(
            "error: a volume can only be a body's `scan` in a scene\n  = help: to vary it, give paths"
        )
    if isinstance(it, np.generic | np.ndarray):
        it = it.tolist()
    if isinstance(it, os.PathLike):
        it = os.fsdecode(it)
    if isinstance(it, bool | str):
        return json.dumps(it, ensure_ascii=False)
    if isinstance(it, int | float):
        return repr(it)
    if isinstance(it, Mapping):
        if indent is not None:
            return "{\n" + document(it, indent + "  ") + indent + "}"
        return (
            "{" + ", ".join(f"{_key(key)} = {value(own)}" for key, own in it.items() if own is not None) + "}"
        )
    if isinstance(it, Iterable) and not isinstance(it, bytes):
        return "[" + ", ".join(value(item, indent) for item in it) + "]"
    raise ValueError(
        f"error: a scene cannot hold {it!r}\n  = help: use numbers, text, paths, lists and dicts"
    )


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else value(str(key))
