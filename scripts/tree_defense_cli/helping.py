"""A command's help: one screen for `-h`, and every flag for `--help`."""

import inspect
import re
import shutil
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any, get_args

from typer import Exit
from typer.core import TyperCommand, TyperGroup

from tree_defense_cli.guides import GUIDES

_PROGRAM = "tree-defense"
_FIRST_STEPS = ("benchmark", "train", "team-size")
_WIDEST, _NAMES = 100, 21  # columns of a line, and of the names in a list
_VALUES = {bool: "", int: " N", float: " X", Path: " PATH"}


class Command(TyperCommand):
    """A command whose help follows its entry in `GUIDES`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Note which help is meant, should any be asked for."""
        ctx.meta["every_flag"] = "--help" in args
        return super().parse_args(ctx, args)

    def get_help(self, ctx: Any) -> str:
        """The examples, then the common flags in brief or all of them in full."""
        guide, params = GUIDES[str(self.name)], self.params
        options = {p.opts[0]: p for p in params if p.param_type_name == "option"}
        arguments = {str(p.name).upper(): _text(p) for p in params if p.opts[0] not in options}
        texts = {flag: guide.reworded.get(flag) or _text(p) for flag, p in options.items()}
        types = inspect.signature(self.callback).parameters  # type: ignore[arg-type]
        values = {flag: _value(types[str(p.name)].annotation) for flag, p in options.items()}
        usage = " ".join([_PROGRAM, str(self.name), *arguments, "[OPTIONS]"])
        examples = [f"{self.name} {example}" for example in guide.examples]
        lines = _opening(usage, self.help or "", examples)
        lines += _listed("Arguments", arguments.items())
        if not ctx.meta.get("every_flag"):
            common = guide.common.split()
            brief = [(flag + values[flag], _brief(texts[flag])) for flag in common]
            more = f" (--help has all {len(options)})" * (len(options) > len(common))
            return "\n".join(lines + _listed(f"Options{more}", brief))
        panels: dict[str, list[tuple[str, str]]] = {"Options": []}
        for flag, option in options.items():
            panel = panels.setdefault(getattr(option, "rich_help_panel", None) or "Options", [])
            panel.append((", ".join(option.opts) + values[flag], texts[flag]))
        return "\n".join(lines + [line for part in panels.items() for line in _listed(*part)])


class Group(TyperGroup):
    """The program, whose help lists the commands."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """With no arguments, show the help and exit as after bad input."""
        if not args:
            print(self.get_help(ctx))
            raise Exit(2)
        return super().parse_args(ctx, args)

    def get_help(self, ctx: Any) -> str:
        """The first example of a few commands, then each command's summary."""
        usage = f"{_PROGRAM} COMMAND [OPTIONS], or COMMAND -h, or --version"
        examples = [f"{name} {GUIDES[name].examples[0]}" for name in _FIRST_STEPS]
        summaries = [(name, _brief(each.help or "")) for name, each in self.commands.items()]
        return "\n".join(
            _opening(usage, self.help or "", examples) + _listed("Commands", summaries)
        )


def _opening(usage: str, summary: str, examples: Iterable[str]) -> list[str]:
    typed = [f"  {_PROGRAM} {example}".rstrip() for example in examples]
    return [f"Usage: {usage}", *_wrapped(summary, "", 0), "", "Examples:", *typed]


def _listed(title: str, entries: Iterable[tuple[str, str]]) -> list[str]:
    """Names beside their texts, under a title; nothing if there are none."""
    if not (entries := list(entries)):
        return []
    column = 4 + max((len(name) for name, _ in entries if len(name) <= _NAMES), default=0)
    lines = ["", f"{title}:"]
    for name, text in entries:
        if len(name) > _NAMES:
            lines += [f"  {name}", *_wrapped(text, "", column)]
        else:
            lines += _wrapped(text, f"  {name}", column)
    return lines


def _wrapped(text: str, start: str, column: int) -> list[str]:
    return textwrap.wrap(
        " ".join(text.split()),
        max(min(shutil.get_terminal_size().columns, _WIDEST), column + 20),
        initial_indent=start.ljust(column),
        subsequent_indent=" " * column,
        break_long_words=False,
        break_on_hyphens=False,
    )


def _value(annotation: Any) -> str:
    """What follows a flag whose parameter has this type."""
    if inner := get_args(annotation):
        return _value(inner[0])
    return _VALUES.get(annotation, " TEXT")


def _text(param: Any) -> str:
    is_needed = param.required and param.param_type_name == "option"
    return f"{param.help}{' Required.' * is_needed}"


def _brief(text: str) -> str:
    """The first sentence, and those that give the default or say how often a flag goes."""
    first, *others = re.split(r"(?<=\.)\s+", text)
    return " ".join([first, *(s for s in others if re.match(r"Default|Re(peatable|quired)\.", s))])
