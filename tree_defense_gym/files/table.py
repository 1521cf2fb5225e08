"""Delimited text as spreadsheets and people save it."""

import csv
import difflib
import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from tree_defense_gym.errors import InputError, InputWarning
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.files.text import plain_name

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")


@dataclass
class Table:
    """The wanted columns of a file, as trimmed text, with the line of each row."""

    path: PathLike
    delimiter: str
    lines: list[int]
    columns: dict[str, list[str]]
    headings: dict[str, str]
    """What the file calls each column."""

    def error(self, row: int, cause: object) -> InputError:
        """The error for one row."""
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")


def read_table(
    path: PathLike,
    text: str,
    required: Mapping[str, Sequence[str]],
    optional: Mapping[str, Sequence[str]],
) -> Table:
    """Find the header and read the rows below it. Each column maps to its names, best first."""
    delimiter, header_line, header = _find_header(path, text, required)
    names = [plain_name(cell) for cell in header]
    places = {}
    for column, aliases in {**required, **optional}.items():
        if found := next((alias for alias in aliases if alias in names), None):
            if names.count(found) > 1:
                raise InputError(f"{path}, line {header_line}: two columns are named {found!r}")
            places[column] = names.index(found)
    ignored = [cell for i, cell in enumerate(header) if cell and i not in places.values()]
    for column in optional.keys() - places.keys() - {"date"}:
        for cell in ignored:
            if difflib.get_close_matches(plain_name(cell), [column], cutoff=0.8):
                raise InputError(
                    f"{path}, line {header_line}: is column {cell!r} the {column}? "
                    f"Name it {column!r} if so, and something less alike if not"
                )
        if ignored:
            message = f"{path} has no {column} column, so each is 1; not read: {', '.join(ignored)}"
            warnings.warn(message, InputWarning, stacklevel=1)

    headings = {column: names[place] for column, place in places.items()}
    table = Table(path, delimiter, [], {column: [] for column in places}, headings)
    *above, _, body = (text + "\n").split("\n", header_line)
    for line, title in enumerate(above, 1):
        if re.fullmatch(r"[\d.,;|\s]+", title) and re.search(
            rf"\d *{re.escape(delimiter)} *\d", title
        ):
            raise InputError(f"{path}, line {line}: this looks like data above the header; move it")
    for line, cells in _rows(path, body, delimiter, header_line + 1):
        table.lines.append(line)
        if len(cells) > len(header) and any(cells[len(header) :]):
            raise table.error(
                -1,
                f"{len(cells)} values under {len(header)} headings; "
                f"quote any that holds {delimiter!r}",
            )
        for column, place in places.items():
            if place >= len(cells) or not cells[place]:
                raise table.error(-1, f"the {column} is missing; fill it in or remove the row")
            table.columns[column].append(_unguarded(cells[place]))
    return table


def to_csv(rows: Sequence[Sequence[object]]) -> str:
    """CSV in which text stays text: a cell that a spreadsheet would run gets a leading quote."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA) else c for c in row]
        for row in rows
    )
    return text.getvalue()


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[0] == "'" and cell[1:].startswith(_FORMULA) else cell


def _rows(
    path: PathLike, text: str, delimiter: str, first_line: int
) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not blank, each with the line on which it begins."""
    # Spaces after a closing quote are harmless; anything else there is a quote left open.
    tidy = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', text, flags=re.M)
    reader = csv.reader(io.StringIO(tidy), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = first_line
    try:
        for row in reader:
            if any(cells := [cell.strip().strip("\u200b\ufeff") for cell in row]):
                yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: a quote is misplaced or never closed ({error})"
        ) from None


def _find_header(
    path: PathLike, text: str, required: Mapping[str, Sequence[str]]
) -> tuple[str, int, list[str]]:
    lines = list(
        islice(((n, s) for n, s in enumerate(io.StringIO(text), 1) if s.strip()), _TITLE_ROWS)
    )
    if not lines:
        raise InputError(f"{path} is empty; it needs a header with {', '.join(required)}")
    nearest = (len(required) + 1, 0, "")
    for number, line in lines:
        for delimiter in _DELIMITERS:
            header = next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
            names = {plain_name(cell) for cell in header}
            missing = [column for column, aliases in required.items() if names.isdisjoint(aliases)]
            if not missing:
                return delimiter, number, [cell.strip() for cell in header]
            nearest = min(nearest, (len(missing), number, " or ".join(missing)))
    raise InputError(
        f"{path}, line {nearest[1]}: no column is named {nearest[2]}; "
        f"the header needs {', '.join(required)}, separated by commas, semicolons or tabs"
    )
