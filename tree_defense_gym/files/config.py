"""Training configs, in TOML."""

import re
import tomllib
from typing import Any

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.nesting import check_nesting, too_deep
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.files.text import plain_name, read_text
from tree_defense_gym.support.size_limits import MAX_NESTING

_KEYWORDS = {"algorithm", "observation", "arrivals", "name"}


def read_config_file(path: PathLike, encoding: str | None = None) -> dict[str, Any]:
    """A TOML file's settings, their names made plain and 3.0 made 3."""
    text = read_text(path, encoding).replace("\u00a0", " ")
    if not text.strip():
        raise InputError(f"{path} is empty; write settings in it, or leave out --config")
    # Each dot in a key is a level, and tomllib takes quadratic time over them.
    keys = re.sub(r"(?m)\.[0-9eE+-]++(?=[ \t]*+([,\]}]|$))|\.\.+|^#.*", "", text)
    if any(line.count(".") > MAX_NESTING for line in keys.split("\n")):
        raise too_deep(path)
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise too_deep(path) from None
    except ValueError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting as name = value, with text "
            "in straight quotes and a point as the decimal mark"
        ) from None
    check_nesting(path, settings)
    return dict(_plain(path, settings))


def _plain(path: PathLike, value: Any) -> Any:
    if isinstance(value, dict):
        table = {plain_name(name): _plain(path, inner) for name, inner in value.items()}
        for name in _KEYWORDS & table.keys():
            table[name] = (
                table[name].strip().lower() if isinstance(table[name], str) else table[name]
            )
        if len(table) < len(value):
            raise InputError(f"{path} gives a setting twice among {list(value)}; keep one")
        return table
    return int(value) if isinstance(value, float) and value.is_integer() else value
