"""Dataclasses of options, which a command takes as one parameter each."""

import copy
import functools
import inspect
from collections.abc import Callable, Container
from dataclasses import is_dataclass
from typing import Annotated, Any, get_args


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take groups of options: Typer sees each field of a dataclass parameter."""
    parameters = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: p.annotation for name, p in parameters.items() if is_dataclass(p.annotation)
    }
    members = {
        name: [p for p in inspect.signature(group).parameters.values() if p.name not in parameters]
        for name, group in groups.items()
    }

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            fields = {p.name: values.pop(p.name) for p in members[name]}
            values[name] = group(**{k: None if v == [] else v for k, v in fields.items()})
        command(**values)

    flat = [p for name, p in parameters.items() if name not in groups]
    flat += [_yielding(p, parameters) for group in members.values() for p in group]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run


def _yielding(member: inspect.Parameter, own: Container[str]) -> inspect.Parameter:
    """A group's option, less a spelling that the command uses itself, as `train` does --start."""
    kind, info = get_args(member.annotation)
    spellings = [info.default, *(info.param_decls or ())]  # as Typer reads them under Annotated
    kept = [name for name in spellings if str(name).removeprefix("--") not in own]
    if kept == spellings:
        return member
    info = copy.copy(info)
    info.default, *info.param_decls = kept
    return member.replace(annotation=Annotated[kind, info])
