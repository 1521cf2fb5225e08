"""The command's entry point. Heavy imports wait until a command runs, so `--help` is quick."""

import functools
import io
import sys
import traceback
import warnings
from collections.abc import Callable
from typing import Annotated, Any, NoReturn

import typer

from tree_defense_cli import attack, benchmark, certify, paper, team_size, train, watch
from tree_defense_cli.helping import Command, Group
from tree_defense_cli.output import command_output, note, say, was_noted

COMMANDS = (
    train.train,
    benchmark.benchmark,
    benchmark.report,
    attack.attack,
    certify.certify,
    team_size.team_size,
    paper.bounds,
    paper.figures,
    watch.replay,
    watch.play,
)


app = typer.Typer(
    cls=Group,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def main() -> None:
    """Run the command. Bad input exits with 2 and one message, and Ctrl-C with 130."""
    warnings.showwarning = _show_warning
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack ≤ and ∞
    app()


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"tree-defense {metadata.version('tree-defense-gym')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Perimeter defense on trees: train, attack and compare defenders."""


def _framed(command: Callable[..., None]) -> Callable[..., None]:
    """The command, with its output routed and its failures explained before Typer sees them."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        try:
            with command_output(values.get("as_json", False)):
                command(**values)
        except (KeyboardInterrupt, SystemError) as error:
            if isinstance(error, SystemError):
                from tree_defense_gym.toolkit import is_interrupt

                if not is_interrupt(error):
                    raise
            if not was_noted("stopped"):
                note("stopped by Ctrl-C")
            raise typer.Exit(130) from None
        except EOFError as error:  # of which Typer would say only "Aborted."
            traceback.print_exc()
            _fail(f"a file or the input ended early ({error}); the lines above say where", 1)
        except MemoryError:
            _fail("out of memory; try a smaller scenario, fewer episodes or fewer --jobs", 1)
        except (ValueError, ImportError) as error:
            from tree_defense_gym import InputError
            from tree_defense_gym.toolkit import MissingExtraError

            if not isinstance(error, InputError | MissingExtraError):
                raise
            _fail(str(error), 2)

    return run


def _fail(message: str, status: int) -> NoReturn:
    say(f"error: {message}", sys.stderr)
    raise typer.Exit(status)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(str(message))


for _command in COMMANDS:
    app.command(cls=Command)(_framed(_command))
