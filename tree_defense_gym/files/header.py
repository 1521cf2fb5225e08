"""Where a table begins, and what separates its cells."""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice, pairwise

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.numbers import looks_numeric
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.files.table import ROW, Sheet, split_line
from tree_defense_gym.support.size_limits import MAX_COLUMNS, MAX_LINE

_DELIMITERS = ",;\t|"
_COMMENT = ("#", "%")
_TITLE_ROWS = 50

_Lines = list[tuple[int, str]]


def find_sheet(path: PathLike, text: str, is_header: Callable[[list[str]], bool]) -> Sheet:
    """The table below any title or comments.

    It begins at the first line that `is_header` knows, or else at the first that is as wide as
    most. That line may be data, which the caller must judge.
    """
    if len(text) > MAX_LINE:
        for number, line in enumerate(io.StringIO(text), 1):
            if len(line) > MAX_LINE:
                raise InputError(
                    f"{path}, line {number}: over the limit of {MAX_LINE:,} characters"
                )
    filled = ((n, s) for n, s in _whole_rows(text) if s.strip(" \t\n,;|"))
    lines = list(islice(filled, _TITLE_ROWS))
    if not lines:
        raise InputError(f"{path} is empty")
    plain = [(n, s) for n, s in lines if not s.startswith(_COMMENT)]
    plain += islice(((n, s) for n, s in filled if not s.startswith(_COMMENT)), _TITLE_ROWS)
    delimiter, number, headings = _known_header(lines, is_header) or _likely_start(plain or lines)
    for above, title in lines:
        cells = [cell for cell in split_line(title, delimiter) if cell] if above < number else []
        if len(cells) > 1 and all(map(looks_numeric, cells)):
            raise InputError(
                f"{path}, line {above}: this looks like data above the header; move it"
            )
    if not headings:
        raise InputError(f"{path}, line {number}: over the limit of {MAX_COLUMNS:,} columns")
    return Sheet(path, delimiter, number, headings, text.split("\n", number - 1)[-1])


def check_nothing_above(sheet: Sheet, text: str) -> None:
    """Without a header, only a comment or a title of one cell can be told from a short row."""
    for number, line in enumerate(text.split("\n", sheet.line - 1)[:-1], 1):
        cells = [cell for cell in split_line(line, sheet.delimiter) if cell]
        if len(cells) > 1 and not line.startswith(_COMMENT):
            raise InputError(
                f"{sheet.path}, line {number}: {len(cells)} values, where most rows have "
                f"{len(sheet.headings)}; mend the row, or begin it with # if it is a title"
            )


def _whole_rows(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines, each joined with those into which its quoted cells run on."""
    number = 1
    for row in ROW.finditer(text):
        yield number, row[0].replace("\n", " ") + "\n"
        number += row[0].count("\n") + 1


def _known_header(
    lines: _Lines, is_header: Callable[[list[str]], bool]
) -> tuple[str, int, list[str]] | None:
    for number, line in lines:
        for delimiter in _DELIMITERS:
            if delimiter in line and is_header(cells := split_line(line, delimiter)):
                return delimiter, number, cells
    # A title's words may include "from" and "to", so the next row must be as wide.
    for (number, line), (_, below) in pairwise(lines):
        cells = split_line(line.lstrip("#%"), " ")
        if is_header(cells) and len(cells) == len(split_line(below, " ")):
            return " ", number, cells
    return None


def _likely_start(lines: _Lines) -> tuple[str, int, list[str]]:
    """The first row of the most usual width, under the delimiter that most rows agree on."""
    best, start = (False, 0, 0), (",", lines[0][0], split_line(lines[0][1], ","))
    for delimiter in (*_DELIMITERS, " "):
        rows = [(number, split_line(line, delimiter)) for number, line in lines]
        widths = Counter(len(cells) for _, cells in rows if len(cells) > 1)
        for width, agreeing in widths.most_common(1):
            # Spaces count last, as names hold them; but "a b<tab>20" and "a b 2,5" are edges.
            spaced = width == 2 and all(" " in c[0] and looks_numeric(c[-1]) for _, c in rows if c)
            score = (delimiter != " " and not spaced and 2 * agreeing > len(rows), agreeing, width)
            full = (
                (delimiter, number, cells)
                for number, cells in rows
                if len(cells) == width and sum(map(bool, cells)) >= max(2, width / 2)
            )
            if score > best and (found := next(full, None)):
                best, start = score, found
    return start
