"""JSON and JSON Lines that other programs wrote."""

import json
import re
from pathlib import Path
from typing import Any

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.nesting import check_nesting, too_deep
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.support.printable_names import some

_ENDINGS = (".json", ".geojson", ".jsonl", ".ndjson")
_BETWEEN = re.compile(r"[\s\x1e]*")


def is_json(path: PathLike, text: str) -> bool:
    """Whether a file's name or its first characters say so."""
    begins = re.match(r'[\s\x1e]*(\{\s*"|\[\s*[\[{\]])', text)
    return bool(begins) or Path(path).suffix.lower() in _ENDINGS


def read_json(path: PathLike, text: str) -> list[Any]:
    """The values in a file: one, or one for each line of JSON Lines."""
    decoder, end = json.JSONDecoder(object_pairs_hook=_object), 0
    values: list[Any] = []
    try:
        while (gap := _BETWEEN.match(text, end)) and (gap.end() < len(text) or not values):
            value, end = decoder.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON ({error.msg})") from None
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    check_nesting(path, values[0] if len(values) == 1 else values)
    return values


def flattened(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """An object's values as a table's cells. Those of an inner object are named `outer.inner`."""
    cells: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= flattened(value, f"{prefix}{key}.")
        else:
            cells[prefix + key] = "" if value is None else str(value).strip()
    return cells


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(data := dict(pairs)) < len(pairs):
        raise InputError(f"a key stands twice among {some([k for k, _ in pairs], 30)}; keep one")
    return data
