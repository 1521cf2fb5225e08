"""Delimited text as spreadsheets and people save it."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, ClassVar

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.columns import NONE, heading_for, listing, option_for
from tree_defense_gym.files.numbers import NOTHING, Numbers
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.support.printable_names import some
from tree_defense_gym.support.size_limits import MAX_CELL, MAX_COLUMNS, MAX_LINE, MAX_VALUE

_FORMULA = ("=", "+", "-", "@", "\t", "\r", "'")
_NEEDED = ("time", "leaf", "source", "target", "latitude", "longitude")
_SAMPLE_ROWS = 200
ROW = re.compile(r'^(?:(?<![^,;\t|\n])"(?:[^"]++|"")*+"(?![^,;\t|\n])|[^"\n]++|")*+', re.M)
"""One row: a line, and further lines while a quoted cell is open."""


@dataclass
class Table:
    """The wanted columns of a file, as trimmed text, with the line of each row."""

    path: PathLike
    lines: list[int]
    columns: dict[str, list[str]]
    headings: dict[str, str]
    row_word: str

    def error(self, row: int, cause: object) -> InputError:
        """The error for one row."""
        return InputError(f"{self.path}, {self.row_word} {self.lines[row]}: {cause}")

    def only(self, rows: Sequence[int]) -> "Table":
        """The table of some of the rows."""
        columns = {role: [cells[row] for row in rows] for role, cells in self.columns.items()}
        return replace(self, lines=[self.lines[row] for row in rows], columns=columns)

    def numbers(self, role: str, reader: Numbers) -> list[float]:
        """A column's numbers."""
        values: list[float] = []
        try:
            for cell in self.columns[role]:
                values.append(reader.read(role, cell))
        except InputError as error:
            raise self.error(len(values), error) from None
        return values


@dataclass(frozen=True)
class Sheet:
    """A file from its header on, before any column is chosen."""

    path: PathLike
    delimiter: str
    line: int
    """The number of the header's line."""
    headings: list[str]
    text: str
    has_header: bool = True
    row_word: ClassVar[str] = "line"

    def without_header(self) -> "Sheet":
        """The same sheet with its first line as data, and its columns named #1, #2, ..."""
        headings = [f"#{place + 1}" for place in range(len(self.headings))]
        return replace(self, headings=headings, has_header=False)

    def error(self, cause: object) -> InputError:
        """The error for the header, which always lists the columns."""
        found, where = listing(self.headings), f"{self.path}, {self.row_word} {self.line}"
        return InputError(f"{where}: {cause}{f'; {found}' * (found not in str(cause))}")

    def is_empty(self) -> bool:
        """Whether there is no row of data."""
        return not any(self._samples)

    def sample(self, place: int) -> list[str]:
        """A column's first cells that are not blank."""
        return self._samples[place]

    @cached_property
    def _samples(self) -> list[list[str]]:
        samples: list[list[str]] = [[] for _ in self.headings]
        for _, cells in islice(self.rows(), _SAMPLE_ROWS):
            for sample, cell in zip(samples, cells, strict=False):
                sample += [cell[: MAX_VALUE + 1]] * bool(cell)
        return samples

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows of data that are not blank, each with the line on which it begins."""
        text = self.text.replace("\t", " ") if self.delimiter == " " else self.text
        if self.has_header:
            text = ROW.sub(lambda header: "\n" * header[0].count("\n"), text, count=1)
        if self.delimiter == " " or not self.has_header:
            text = re.sub(r"^[#%](?![^ \n]).*", "", text, flags=re.M)
        # Spaces after a closing quote are harmless; anything else there is a quote left open.
        if self.delimiter != " ":
            text = re.sub(f'" +(?={re.escape(self.delimiter)}|$)', '"', text, flags=re.M)
        reader, line = _reader(io.StringIO(text), self.delimiter, strict=True), self.line
        guarded = "'" in text
        try:
            for row in reader:
                if len(text) > MAX_CELL and max(map(len, row), default=0) > MAX_CELL:
                    raise csv.Error("field limit")
                if any(cells := [cell.strip().strip("\u200b\ufeff") for cell in row]):
                    yield line, [*map(_unguarded, cells)] if guarded else cells
                line = self.line + reader.line_num
        except csv.Error as error:
            cause = f"a quote is misplaced or never closed ({error})"
            if "field limit" in str(error):
                cause = (
                    f"a cell is over the limit of {MAX_CELL:,} characters; is a quote left open?"
                )
            raise InputError(f"{self.path}, line {line}: {cause}") from None

    def column(self, place: int) -> dict[int, str]:
        """A column's cell on each line, blank or not."""
        return {line: "".join(cells[place : place + 1]) for line, cells in self.rows()}

    def table(
        self,
        places: Mapping[str, int],
        skipped: list[int] | None = None,
        marked: Collection[str] = (),
        without: Collection[int] = (),
    ) -> Table:
        """Read the column at each role's place.

        A row with a blank there is refused, unless a list is given to collect such rows' lines.
        In the `marked` roles, a marker such as NA is a blank too. `without` are lines to pass over.
        """
        headings = {role: heading_for(self.headings, place) for role, place in places.items()}
        table = Table(self.path, [], {role: [] for role in places}, headings, self.row_word)
        width = len(self.headings)
        for line, cells in self.rows():
            if line in without:
                continue
            table.lines.append(line)
            if len(cells) > width and any(cells[width:]):
                above = "headings" if self.has_header else "in the first row"
                raise table.error(
                    -1,
                    f"{len(cells)} values under {width} {above}; "
                    f"quote any that holds {self.delimiter!r}",
                )
            if blank := [
                role
                for role, i in places.items()
                if i >= len(cells) or not cells[i] or (cells[i] in NOTHING and role in marked)
            ]:
                if not self.sample(places[blank[0]]) and skipped is None:
                    raise table.error(
                        -1,
                        f"the {blank[0]} is missing, as on all the first rows; fill in the column, "
                        f"or name another with {option_for(blank[0], 'NAME')}"
                        + f", or pass {option_for(blank[0], NONE)}"
                        * (blank[0] not in _NEEDED),
                    )
                if skipped is None:
                    raise table.error(
                        -1,
                        f"the {blank[0]} is missing; fill it in, or pass --skip-incomplete "
                        "(skip_incomplete=True) to leave such rows out",
                    )
                skipped.append(table.lines.pop())
                continue
            for role, place in places.items():
                if len(cells[place]) > MAX_VALUE:
                    raise table.error(
                        -1, f"the {role} is over the limit of {MAX_VALUE:,} characters"
                    )
                table.columns[role].append(cells[place])
        return table


@dataclass(frozen=True)
class Records(Sheet):
    """JSON objects as a sheet, with a column for each key."""

    records: Sequence[Mapping[str, str]] = ()
    row_word: ClassVar[str] = "record"

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each object's number and cells."""
        for number, record in enumerate(self.records, 1):
            yield number, [record.get(key, "") for key in self.headings]


def skipped_note(table: Table, lines: Sequence[int], which: str = "incomplete rows") -> list[str]:
    """The note on rows that were left out, if any were."""
    shown = some([str(line) for line in lines])
    return [f"{which} ({len(lines):,}) were left out, on {table.row_word} {shown}"] * bool(lines)


def split_line(line: str, delimiter: str) -> list[str]:
    """One line's cells; none if there are more than a table may have."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    cells: list[str] = next(_reader([line], delimiter, strict=False), [])
    return [cell.strip()[:MAX_VALUE] for cell in cells] if len(cells) <= MAX_COLUMNS else []


def to_csv(rows: Sequence[Sequence[object]]) -> str:
    """CSV in which text stays text: a cell that a spreadsheet would run gets a leading quote."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        [f"'{c}" if isinstance(c, str) and c.startswith(_FORMULA) else c for c in row]
        for row in rows
    )
    return text.getvalue()


def _reader(lines: io.StringIO | list[str], delimiter: str, strict: bool) -> Any:
    # The csv module has one limit for the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE + 1))
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and cell[1:].startswith(_FORMULA) else cell
