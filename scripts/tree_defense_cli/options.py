"""Options that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from tree_defense_cli.output import note

if TYPE_CHECKING:
    from tree_defense_agents import Workers
    from tree_defense_gym import Scenario, Schedule


def option(text: str, *names: str, panel: str | None = None, **more: Any) -> Any:
    """An option whose default, if worth knowing, is in its help text."""
    return Option(*names, help=text, rich_help_panel=panel, show_default=False, **more)


Json = Annotated[bool, option("Print only JSON on standard output.", "--json")]
Seed = Annotated[int, option("Seed. Default 0.")]
Overwrite = Annotated[bool, option("Replace output that exists already.", "--overwrite")]
POLICY_HELP = "A name such as sap or cass:sweep_depth=2, module:Class, or a saved agent's folder."
Policies = Annotated[
    list[str] | None, option(f"{POLICY_HELP} Repeatable. Default: all built in.", "--policy")
]
AttackEvaluations = Annotated[
    int | None, option("Plays for each attack; 0 for none. Default: a few seconds' worth.")
]

_scenario = functools.partial(option, panel="Scenario")
_map = functools.partial(option, panel="A map instead of a full tree")
_files = functools.partial(option, panel="Reading files")
_arrivals = functools.partial(option, panel="Arrivals")


def refuse(message: str) -> Exception:
    """The error for bad arguments."""
    from tree_defense_gym import InputError

    return InputError(message)


def given(**values: Any) -> dict[str, Any]:
    """The values that the user set."""
    return {name: value for name, value in values.items() if value is not None}


def flags(names: Any) -> str:
    """Names as they are typed."""
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


@dataclass(frozen=True)
class Where:
    """The scenario."""

    depth: Annotated[int | None, _scenario("Edges from the root to a leaf. Default 3.")] = None
    branching: Annotated[int | None, _scenario("Children of each vertex. Default 2.")] = None
    perimeter_depth: Annotated[
        float | None,
        _scenario(
            "Distance from the root to the perimeter, in edges or --unit lengths. Default 1."
        ),
    ] = None
    speed: Annotated[
        str | None, _scenario("Intruders' speed, such as 0.25 or 1/11. Default 1/4.")
    ] = None
    dt: Annotated[str | None, _scenario("Time between decisions, 1/k. Default 1.")] = None
    map: Annotated[Path | None, _map("CSV with source,target,length, or GraphML.")] = None
    root: Annotated[str | None, _map("The vertex where the defender starts.")] = None
    unit: Annotated[float | None, _map("The length covered in one time unit. Default 1.")] = None
    perimeter: Annotated[
        list[str] | None, _map("A perimeter vertex, instead of a depth. Repeatable.")
    ] = None
    spanning_tree: Annotated[
        bool | None,
        _map("Break cycles, keeping the shortest ways from the root.", "--spanning-tree"),
    ] = None
    decimal: Annotated[
        str | None, _files("The decimal mark, . or , where a file does not show it.")
    ] = None
    encoding: Annotated[str | None, _files("The code page, if not Unicode or Windows-1252.")] = None

    def scenario(self) -> "Scenario":
        """Build it, and pass on its notes."""
        from tree_defense_gym import Scenario

        shared = given(perimeter_depth=self.perimeter_depth, speed=self.speed, dt=self.dt)
        shape = given(depth=self.depth, branching=self.branching)
        drawn = given(root=self.root, unit=self.unit, spanning_tree=self.spanning_tree)
        if self.map is None:
            if stray := drawn | given(perimeter=self.perimeter or None):
                raise refuse(f"{flags(stray)} is for maps; add --map FILE or leave it out")
            return Scenario(**shape, **shared)
        if shape:
            raise refuse(f"a map has its own shape; leave out {flags(shape)}")
        if self.root is None:
            raise refuse("--map needs --root NAME, the vertex where the defender starts")
        if self.perimeter and self.perimeter_depth is not None:
            raise refuse("give --perimeter or --perimeter-depth, not both")
        from tree_defense_gym.files.graphs import read_map

        graph = read_map(self.map, decimal=self.decimal, encoding=self.encoding)
        scenario = Scenario.from_graph(
            graph, **drawn, **shared, **given(perimeter_depth=self.perimeter or None)
        )
        for line in scenario.notes:
            note(line)
        return scenario


@dataclass(frozen=True)
class Traffic:
    """Where the intruders come from."""

    arrivals: Annotated[str | None, _arrivals("poisson (default), hotspot, waves or periodic.")] = (
        None
    )
    rate: Annotated[float | None, _arrivals("Releases per time unit. Default 0.5.")] = None
    horizon: Annotated[float | None, _arrivals("How long intruders keep coming. Default 100.")] = (
        None
    )
    schedule: Annotated[
        Path | None, _arrivals("Play this file instead: CSV with time,leaf,count, or JSON.")
    ] = None
    time_unit: Annotated[
        str | None, _files("For a log of dates and times: one time unit, such as 3min.")
    ] = None
    date_order: Annotated[str | None, _files("dmy or mdy, where the dates do not show it.")] = None

    def settings(self, scenario: "Scenario", where: Where, base: Any = None) -> dict[str, Any]:
        """`arrivals` and `horizon`, as far as they are given. `base` is a config's arrivals."""
        from tree_defense_gym import Schedule

        drawn = given(arrivals=self.arrivals, rate=self.rate, horizon=self.horizon)
        dated = given(time_unit=self.time_unit, date_order=self.date_order)
        if self.schedule is not None:
            if drawn:
                raise refuse(f"--schedule fixes the intruders; leave out {flags(drawn)}")
            reading = {"decimal": where.decimal, "encoding": where.encoding}
            return {"arrivals": Schedule.load(self.schedule, scenario, **dated, **reading)}
        if dated:
            raise refuse(f"{flags(dated)} is for reading a file; add --schedule FILE")
        process = (
            {"name": base} if isinstance(base, str) else base if isinstance(base, dict) else {}
        )
        if self.arrivals not in (None, process.get("name", "poisson")):
            process = {}
        changes = given(name=self.arrivals, rate=self.rate)
        return given(arrivals=process | changes if changes else None, horizon=self.horizon)

    def one_episode(
        self, scenario: "Scenario", where: Where, seed: int, horizon: float
    ) -> "Schedule":
        """The given schedule, or the first test episode."""
        from tree_defense_agents.seeds import Split, draw_episodes
        from tree_defense_gym.arrivals import make_arrivals

        settings: dict[str, Any] = {"arrivals": "poisson", "horizon": horizon}
        settings |= self.settings(scenario, where)
        process = make_arrivals(settings["arrivals"])
        return draw_episodes(scenario, process, settings["horizon"], Split.TEST, seed, 1)[0]


@dataclass(frozen=True)
class Machines:
    """Where the work runs."""

    jobs: Annotated[
        int | None, option("Local processes. Default: one for each core.", panel="Machines")
    ] = None
    cluster: Annotated[str | None, option("A Dask scheduler's address.", panel="Machines")] = None

    def workers(self) -> "Workers":
        """The workers."""
        from tree_defense_agents import Workers

        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return Workers(cores or 1 if self.jobs is None else self.jobs, self.cluster)


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take groups of options: Typer sees each field of a dataclass parameter."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def run(**values: Any) -> None:
        made = {
            name: groups[name](**{k: values.pop(k) for k in keys}) for name, keys in members.items()
        }
        command(**made, **values)

    flat = [p for p in parameters if p.name not in groups]
    flat += [p for group in members.values() for p in group.values()]
    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {p.name: p.annotation for p in flat}
    return run
