"""Results go to standard output; progress and notes go to standard error."""

import os
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass, field
from typing import Any, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from tree_defense_cli.tables import lay_out

_PLAIN_PROGRESS_SECONDS = 30  # between lines, where there is no terminal to draw a bar on


@dataclass
class _Command:
    """What is remembered while one command runs."""

    json_stream: TextIO | None = None
    notes: set[str] = field(default_factory=set)


_command = _Command()


@contextmanager
def command_output(as_json: bool) -> Iterator[None]:
    """Frame one command. With `as_json`, only `print_json` reaches standard output."""
    _command.notes.clear()
    if not as_json:
        yield
        return
    sys.stdout.flush()
    _command.json_stream = sys.stdout
    if sys.stdout is sys.__stdout__:
        # C libraries and child processes write to the descriptor. It is never put back, since
        # their buffers and exit handlers write after the command has ended.
        _command.json_stream = os.fdopen(os.dup(1), "w", encoding="ascii")
        os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _command.json_stream = None


def note(text: str) -> None:
    """Tell the user something beside the result, once."""
    if text not in _command.notes:
        _command.notes.add(text)
        say(f"note: {text}", sys.stderr)


def was_noted(start: str) -> bool:
    """Whether this command has printed a note that starts so."""
    return any(text.startswith(start) for text in _command.notes)


def say(text: str = "", stream: TextIO | None = None) -> None:
    """Print prose, wrapped between words. A command that ends a line stays whole, to be copied."""
    stream = stream or sys.stdout
    width = _columns(stream)
    for line in text.split("\n"):
        if width is None or len(line) <= width:
            print(line, file=stream, flush=True)
            continue
        prose, *command = re.split(r"(?<=:) (?=tree-defense |pip )", line, maxsplit=1)
        wrapped = textwrap.wrap(prose, width, break_long_words=False, break_on_hyphens=False)
        print(*wrapped, *(f"  {each}" for each in command), sep="\n", file=stream, flush=True)


def print_json(data: Any) -> None:
    """Print strict JSON."""
    from tree_defense_gym.toolkit import to_json

    print(to_json(data), end="", file=_command.json_stream or sys.stdout, flush=True)


def print_table(
    headings: Sequence[str], rows: Iterable[Sequence[str]], align: str = "right"
) -> None:
    """Print a table that fits the terminal, without its empty columns or a broken word."""
    lines = lay_out(headings, list(rows), _columns(sys.stdout) or 200, align == "right")
    if not _can_show("─"):
        lines = [line.replace("─", "-") for line in lines]
    print(*lines, sep="\n", flush=True)


def announce_compiling() -> None:
    """Explain the pause on first use."""
    from tree_defense_gym.compiled import cache_is_cold

    if cache_is_cold():
        note("compiling for this machine; this takes some seconds, the first time only")


class Estimate:
    """The time left, from the pace so far. A share that falls back starts a new piece of work."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._share = clock, 0.0
        self._first: tuple[float, float] | None = None

    def left(self, share: float) -> str:
        """Such as "about 40 s left"; empty while it is too early to tell."""
        # The pace counts from the first report, so start-up and resumed work do not skew it.
        if self._first is None or share < self._share or share == 0:
            self._first = (self._clock(), share)
        self._share, spent, done = share, self._clock() - self._first[0], share - self._first[1]
        if spent < 1 or done <= 0 or share >= 1:
            return ""
        seconds = spent / done * (1 - share)
        if seconds < 90:
            return f"about {max(seconds, 1):.0f} s left"
        if seconds < 90 * 60:
            return f"about {seconds / 60:.0f} min left"
        return f"about {seconds / 3600:.1f} h left"


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[..., None]]:
    """A bar, and the function that sets its share done and says what it is waiting for."""
    announce_compiling()
    console, estimate, last_line = Console(stderr=True), Estimate(), time.monotonic()
    columns = (
        TextColumn("{task.description}", markup=False, table_column=Column(overflow="ellipsis")),
        BarColumn(12, table_column=Column(no_wrap=True)),
        TextColumn("{task.percentage:3.0f}% {task.fields[left]}"),
    )
    with Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        refresh_per_second=4,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(f"{label}: starting", total=1, left="")

        def show(share: float, remark: str = "") -> None:
            nonlocal last_line
            text, left = f"{label}: {remark}" if remark else label, estimate.left(share)
            bar.update(task, completed=share, description=text, left=left)
            if not console.is_terminal and time.monotonic() - last_line > _PLAIN_PROGRESS_SECONDS:
                last_line = time.monotonic()
                say(", ".join(filter(None, [text, f"{share:.0%}", left])), sys.stderr)

        yield show


def _columns(stream: TextIO) -> int | None:
    """The width to keep within; None for a file or a pipe, unless COLUMNS is set."""
    with suppress(ValueError, KeyError):
        return max(int(os.environ["COLUMNS"]), 20)
    with suppress(ValueError, OSError):
        return os.get_terminal_size(stream.fileno()).columns or None
    return None


def _can_show(text: str) -> bool:
    return bool(text.encode(sys.stdout.encoding or "utf-8", "ignore"))
