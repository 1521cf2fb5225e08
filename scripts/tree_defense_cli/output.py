"""Results go to standard output; progress and notes go to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text


def note(text: str) -> None:
    """Tell the user something beside the result."""
    print(f"note: {text}", file=sys.stderr)


def print_json(data: Any) -> None:
    """Print strict JSON."""
    from tree_defense_gym.files.store import to_json

    print(to_json(data), end="")


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], align: str = "right"
) -> None:
    """Print a table whose cells are never cut short or read as markup."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for i, heading in enumerate(headings):
        table.add_column(
            heading, justify="right" if i and align == "right" else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(cell, style="bold" if "BROKEN" in cell else "") for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def announce_compiling() -> None:
    """Explain the pause on first use."""
    from tree_defense_gym.kernels.jit import cache_is_cold

    if cache_is_cold():
        note("compiling for this machine; this takes some seconds, the first time only")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """A bar, and the function that sets its share done and its remark."""
    announce_compiling()
    console = Console(stderr=True)
    columns = (
        TextColumn(label),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, remark="": bar.update(task, completed=share, description=remark)
