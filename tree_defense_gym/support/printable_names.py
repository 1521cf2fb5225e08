"""Names that come from users' files: how they are sorted and shown."""

import re
from collections.abc import Sequence
from typing import Any

# Control characters, and those that turn the direction of the text around them.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(name: object) -> str:
    """A name with each character that a terminal would obey spelt out, as in `\\x1b`."""
    return _UNSAFE.sub(lambda found: found[0].encode("unicode_escape").decode(), str(name))


def natural_order(name: str) -> tuple[list[Any], str]:
    """A sort key that puts s2 before s10."""
    parts: list[Any] = re.split(r"([0-9]+)", name)
    parts[1::2] = [(len(digits.lstrip("0")), digits.lstrip("0")) for digits in parts[1::2]]
    return parts, name


def some(names: Sequence[str], most: int = 8) -> str:
    """The first few names, for a message."""
    shown = [printable(name[:80]) + "..." * (len(name) > 80) for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")
