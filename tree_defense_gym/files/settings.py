"""Settings files, in TOML."""

import tomllib
from typing import Any

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.files.text import plain_name, read_text

_KEYWORDS = {"algorithm", "observation", "arrivals", "name"}


def read_settings(path: PathLike, encoding: str | None = None) -> dict[str, Any]:
    """A TOML file's settings, their names made plain and 3.0 made 3."""
    text = read_text(path, encoding).replace("\u00a0", " ")
    if not text.strip():
        raise InputError(f"{path} is empty; write settings in it, or leave out --config")
    try:
        return _plain(path, tomllib.loads(text))  # type: ignore[no-any-return]
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write each setting as name = value, with text "
            "in straight quotes and a point as the decimal mark"
        ) from None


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
