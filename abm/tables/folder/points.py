"""The columns that a sweep adds: one for each varied key."""

import json
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa


def points_table(grid: Mapping[str, Sequence[Any]]) -> dict[str, pa.Array]:
    """Each key's value at each point, with the last key changing fastest."""
    shape = [len(values) for values in grid.values()]
    places = np.indices(shape).reshape(len(shape), math.prod(shape))
    return {key: _cells(values).take(at) for (key, values), at in zip(grid.items(), places, strict=True)}


def label(value: Any) -> str:
    """Text as it is, on one line, and anything else as its TOML."""
    return " ".join(value.split()) if isinstance(value, str) else _inline(value)


def _cells(values: Sequence[Any]) -> pa.Array:
    types = set(map(type, values))
    if types == {int, float}:
        return pa.array(map(float, values))
    return pa.array(values if types in ({int}, {float}, {bool}) else map(label, values))


def _inline(value: Any) -> str:
    if isinstance(value, Mapping):
        entries = (f"{_key(key)} = {_inline(each)}" for key, each in value.items())
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _inline(key)
