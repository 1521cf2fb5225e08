"""Which column, or which attribute, holds what."""

import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches

from tree_defense_gym.errors import InputError, unknown
from tree_defense_gym.files.text import plain_name
from tree_defense_gym.support.printable_names import printable, some

NONE = "none"
"""In place of a column's name: the file has no such column."""


def checked_columns(columns: Mapping[str, str] | None, roles: Sequence[str]) -> dict[str, str]:
    """The user's choice of columns, as a heading for each role."""
    if not isinstance(columns, Mapping | None):
        raise InputError(f"columns must be a dict such as {{{roles[0]!r}: 'Name'}}: {columns!r}")
    for role in (columns or {}).keys() - roles:
        raise unknown("kind of column", role, roles)
    return {role: str(heading) for role, heading in (columns or {}).items()}


def option_for(role: str, heading: str) -> str:
    """The option that names a column, as it is typed."""
    return f"--column {role}={heading if is_position(heading) else shlex.quote(printable(heading))}"


def listing(headings: Sequence[str], kind: str = "column") -> str:
    """The columns found, for a message."""
    found = some([heading for heading in headings if heading], 60)
    return f"the {kind}s found are: {found}" if found else f"no {kind}s were found"


def is_position(wanted: str) -> bool:
    """Whether a column is named by its number, as in `#3`."""
    return re.fullmatch(r"#[1-9][0-9]{0,5}", wanted) is not None


def places_named(headings: Sequence[str], wanted: str, exactly: bool = True) -> list[int]:
    """The columns with a heading, whatever its case and spacing; or the one at `#3`.

    With `exactly`, a heading that is spelt just as wanted beats the others.
    """
    if is_position(wanted) and wanted not in headings:
        return [place for place in (int(wanted[1:]) - 1,) if place < len(headings)]
    spellings: list[Callable[[str], str]] = [printable, str.casefold] if exactly else []
    for spelling in (*spellings, plain_name):
        name = spelling(wanted.strip())
        if name and (places := [i for i, h in enumerate(headings) if spelling(h) == name]):
            return places
    return []


def place_named(
    headings: Sequence[str], role: str, wanted: str, kind: str = "column", exactly: bool = True
) -> int:
    """The one column with a heading."""
    places = places_named(headings, wanted, exactly)
    if not places:
        raise InputError(f"no {kind} is named {wanted!r}; {listing(headings, kind)}")
    if len(places) > 1:
        raise doubt(headings, role, places, f"two {kind}s are named {wanted!r}", kind=kind)
    return places[0]


def heading_for(headings: Sequence[str], place: int) -> str:
    """What to call a column so that no other is meant: its heading, or else its number."""
    heading = headings[place]
    alone = 0 < len(heading) <= 80 and headings.count(heading) == 1 and not is_position(heading)
    return heading if alone else f"#{place + 1}"


def doubt(
    headings: Sequence[str],
    role: str,
    places: Sequence[int],
    cause: str,
    otherwise: str = "",
    kind: str = "column",
) -> InputError:
    """The error that asks which of some columns has a role. `otherwise` is what none means."""
    options = " or ".join(option_for(role, heading_for(headings, i)) for i in places[:4])
    if otherwise:
        options += f", or {option_for(role, NONE)} {otherwise}"
    return InputError(f"{cause}; pass {options}; {listing(headings, kind)}")


def declined(headings: Sequence[str], wanted: str | None) -> bool:
    """Whether the user said that no column has a role."""
    return (
        wanted is not None and wanted.lower() in (NONE, "") and not (wanted and wanted in headings)
    )


def resembles(heading: str, role: str) -> bool:
    """Whether a heading may be a misspelt role."""
    return len(heading) < 40 and bool(get_close_matches(plain_name(heading), [role], cutoff=0.8))
