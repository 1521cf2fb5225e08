"""Numbers in a table, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from tree_defense_gym.errors import InputError, unknown
from tree_defense_gym.support.size_limits import MAX_VALUE

_MARKERS = r"NA na N/A n/a N.A. n.a. #N/A #NV <NA> NaN nan NAN NaT NULL null Null <Null> (null) \N"
NOTHING = frozenset(f"{_MARKERS} None none NONE nil - -- --- – — . .. ? -999 -9999".split())
"""What people and programs write in a cell that has no value."""

_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = r"[+-]?[1-9]\d{{0,2}}([{marks}]\d{{3}})+(?!\d)"
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def looks_numeric(cell: str) -> bool:
    """Whether a cell is a number under either convention."""
    return any(_NUMBER.fullmatch(_plain(cell, mark)) for mark in ".,")


def mostly_numeric(cells: Sequence[str]) -> bool:
    """Whether a column's first cells are numbers, but for a slip or two."""
    return 2 * sum(map(looks_numeric, cells[:20])) >= len(cells[:20]) > 0


def as_label(cell: str) -> str:
    """A label that a spreadsheet has turned from 3 into 3.0, turned back."""
    whole = re.fullmatch(r"([0-9]+)[.,]0{1,2}", cell)
    return whole[1] if whole else cell


class Numbers:
    """Reads the numbers of some columns, which must agree on one decimal mark."""

    def __init__(
        self, columns: Iterable[Iterable[str]], delimiter: str, decimal: str | None
    ) -> None:
        if decimal not in (None, ".", ","):
            raise unknown("decimal mark", decimal, ".,")
        cells = (cell for column in columns for cell in column if "." in cell or "," in cell)
        self._mark = decimal or next(filter(None, map(_shown_mark, cells)), None)
        # A program that separates with commas or spaces writes a decimal point.
        self._point_is_decimal = delimiter in ", "

    def read(self, role: str, cell: str) -> float:
        """One cell's number."""
        mark = self._mark
        if mark is None and _EITHER.fullmatch(cell) and ("," in cell or not self._point_is_decimal):
            raise InputError(
                f"{role} {cell!r} may hold a decimal mark or a thousands separator; "
                "say which is the decimal mark with --decimal . or --decimal ,"
            )
        if _NUMBER.fullmatch(plain := _plain(cell, mark or ".")):
            return float(plain)
        if looks_numeric(cell):
            raise InputError(f"{role} {cell!r} does not use this file's decimal mark {mark!r}")
        raise InputError(f"{role} {cell[:MAX_VALUE]!r} is not a number")


def _plain(cell: str, mark: str) -> str:
    """A cell without its thousands separators and with a decimal point."""
    if len(cell) > MAX_VALUE:
        return ""
    if cell.isascii() and cell.isdigit():
        return cell
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    other = "," if mark == "." else "."
    if grouped := re.match(_GROUPED.format(marks=f"{other} '\u2019"), cell):
        cell = re.sub(r"[^\d+-]", "", grouped[0]) + cell[grouped.end() :]
    return "" if other in cell else cell.replace(mark, ".")


def _shown_mark(cell: str) -> str | None:
    """The decimal mark, if the cell is a number under just one."""
    marks = [mark for mark in ".," if _NUMBER.fullmatch(_plain(cell, mark))]
    return marks[0] if len(marks) == 1 else None
