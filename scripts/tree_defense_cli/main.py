"""The command's entry point. Heavy imports wait until a command runs, so `--help` is quick."""

import io
import sys
import warnings
from typing import Any

import typer

from tree_defense_cli import attack, benchmark, paper, train, watch

app = typer.Typer(
    help="Perimeter defense on trees: train, attack and compare defenders.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    train.train,
    benchmark.benchmark,
    benchmark.report,
    attack.attack,
    paper.bounds,
    paper.figures,
    watch.replay,
    watch.play,
):
    app.command()(command)


def main() -> None:
    """Run the command. Bad input exits with 2 and one message."""
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack ≤ and ∞
    try:
        app()
    except (ValueError, ImportError) as error:
        from tree_defense_agents.extras import MissingExtraError
        from tree_defense_gym import InputError

        if not isinstance(error, InputError | MissingExtraError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"note: {message}", file=sys.stderr)
