"""Policies written as text: `name:option=value,option=value`, and `module:Class`."""

import importlib
import json
import os
import re
import sys
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from tree_defense_gym.errors import InputError, unknown

_BEFORE_OPTIONS = re.compile(r":(?=[^:=/\\]*=)")
_BEFORE_LIST = re.compile(r"[^,]*?=\s*(?=\[)")


def exists(text: str) -> bool:
    """Whether the text names a file or a folder. Text too long to be a path does not."""
    return os.path.exists(text)  # noqa: PTH110


def split_options(text: str) -> tuple[str, str]:
    """What the text names, and its options as they are written."""
    head, _, tail = text.rpartition(":")
    if exists(text) or not (colon := _BEFORE_OPTIONS.search(text)):
        return text, ""
    if "=" in tail and exists(head):
        return head, tail
    return text[: colon.start()], text[colon.end() :]


def parse_options(listed: str, known: Container[str]) -> dict[str, Any]:
    """Options by name. A value is JSON if it can be read so, and text otherwise.

    A value may be a policy with options of its own, as in `policy=replan:width=8,discount=0.5`.
    The options after it are then its own too, but for those whose names are `known`.
    """
    texts: dict[str, str] = {}
    last = nested = ""
    for option in _between_commas(listed):
        name, equals, text = option.partition("=")
        name = name.strip()
        if not equals and last == "policy":
            texts[last] += f",{option}"  # a comma in a folder's name
        elif nested and name not in known:
            texts[nested] += f",{option}"
        else:
            texts[name], last = text, name
            nested = name if _BEFORE_OPTIONS.search(text) else nested
    return {name: _value(name, text) for name, text in texts.items()}


def _between_commas(listed: str) -> Iterator[str]:
    """The text in pieces. A JSON list that is an option's value keeps its commas."""
    start = 0
    while listed and start <= len(listed):
        end = start
        if opening := _BEFORE_LIST.match(listed, start):
            with suppress(ValueError):
                end = json.JSONDecoder().raw_decode(listed, opening.end())[1]
        end = f"{listed},".index(",", end)
        yield listed[start:end]
        start = end + 1


def _value(name: str, text: str) -> Any:
    if name == "policy" and exists(text):
        return text  # a folder may be called 7
    try:
        return json.loads(text)
    except ValueError:
        return text


def import_named(spec: str) -> Any:
    """The object that `module:name` stands for."""
    module, _, name = spec.partition(":")
    if not all(part.isidentifier() for part in (*module.split("."), name)):
        raise InputError(f"{spec!r} is neither an existing folder nor of the form 'module:Class'")
    # A console script, unlike `python`, does not look in the current folder.
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)
    try:
        found = importlib.import_module(module)
    except (Exception, SystemExit) as error:
        raise InputError(
            f"cannot import {module!r} for policy {spec!r}: {type(error).__name__}: {error}"
        ) from error
    if not hasattr(found, name):
        raise unknown(f"name in {module}", name, (n for n in vars(found) if n[0] != "_"))
    return getattr(found, name)
