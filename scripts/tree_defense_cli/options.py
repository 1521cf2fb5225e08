"""Options that several commands share."""

import copy
import functools
import inspect
import os
import re
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

from typer import Option

from tree_defense_cli.output import note

if TYPE_CHECKING:
    from tree_defense_agents import Workers
    from tree_defense_gym import Scenario, Schedule


def option(text: str, *names: str, panel: str | None = None, **more: Any) -> Any:
    """An option whose default, if worth knowing, is in its help text."""
    if "Repeatable" in text:  # Typer would show <list[str]>, though each use takes one value
        more.setdefault("metavar", "<str>")
    return Option(*names, help=text, rich_help_panel=panel, show_default=False, **more)


Json = Annotated[bool, option("Print only JSON on standard output.", "--json")]
Seed = Annotated[int, option("Seed. Default 0.")]
Overwrite = Annotated[bool, option("Replace output that exists already.", "--overwrite")]
POLICY_HELP = "A name such as sap or cass:sweep_depth=2, module:Class, or a saved agent's folder."
DEFENDERS_HELP = "How many defend together. Default 1, or one for each start."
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
    typed = ("start" if name == "starts" else name.replace("_", "-") for name in names)
    return ", ".join(f"--{name}" for name in typed)


def pairs(flag: str, example: str, values: Any) -> dict[str, str]:
    """The values of a repeatable `--flag KEY=VALUE`, or of a config's table."""
    if isinstance(values, dict):
        return {str(key): str(value) for key, value in values.items()}
    found: dict[str, str] = {}
    for text in listed(values):
        key, equals, value = (part.strip() for part in text.partition("="))
        if not equals or key.lower() in found:
            raise refuse(f"{flag} takes KEY=VALUE, such as {example}, and each key once: {text!r}")
        found[key.lower()] = value
    return found


def listed(values: Any) -> list[str]:
    """A repeatable option's values. A config may give just one."""
    if values is None:
        return []
    return [str(value) for value in (values if isinstance(values, list | tuple) else [values])]


def vertex_numbers(starts: list[str]) -> list[int]:
    """The values of --start on a full tree."""
    for name in (name for name in starts if not name.isdecimal() or len(name) > 18):
        raise refuse(f"on a full tree a start is a vertex's number, not {name!r}")
    return list(map(int, starts))


_MAP_ROLES = ("source", "target", "length")


@dataclass(frozen=True)
class ScenarioFlags:
    """The scenario."""

    preset: Annotated[
        list[str] | None,
        _scenario(
            "An environment's scenario, such as SapRegime or Team. "
            "The flags below change it. Repeatable for a --suite, which by default takes all "
            "that have one defender."
        ),
    ] = None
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
    defenders: Annotated[int | None, _scenario(DEFENDERS_HELP)] = None
    starts: Annotated[
        list[str] | None,
        _scenario(
            "Where a defender starts: a vertex's number, or on a map its name. "
            "Repeatable, once for each defender. Default: the root.",
            "--start",
            "--start-at",
        ),
    ] = None
    map: Annotated[Path | None, _map("An edge list with source,target,length, or GraphML.")] = None
    root: Annotated[
        str | None, _map("The vertex at the centre of the site. Leave it out for suggestions.")
    ] = None
    unit: Annotated[
        str | None, _map("The length covered in one time unit, or auto. Default 1.")
    ] = None
    perimeter_length: Annotated[
        float | None, _map("The perimeter's distance from the root, in the file's own length.")
    ] = None
    perimeter: Annotated[
        list[str] | None, _map("A perimeter vertex, instead of a distance. Repeatable.")
    ] = None
    spanning_tree: Annotated[
        bool | None,
        _map("Break cycles, keeping the shortest ways from the root.", "--spanning-tree"),
    ] = None
    connected_only: Annotated[
        bool | None, _map("Leave out what the root cannot reach.", "--connected-only")
    ] = None
    column: Annotated[
        list[str] | None,
        _files(
            "Which column holds what, such as time=Date. For a log: time, date, leaf, count. "
            "For a map: source, target, length. Repeatable."
        ),
    ] = None
    skip_incomplete: Annotated[
        bool | None, _files("Leave out rows in which a needed cell is blank.", "--skip-incomplete")
    ] = None
    decimal: Annotated[
        str | None, _files("The decimal mark, . or , where a file does not show it.")
    ] = None
    encoding: Annotated[str | None, _files("The code page, if not Unicode or Windows-1252.")] = None

    def presets(self) -> list[str]:
        """The environment ids that --preset names."""
        from tree_defense_gym.toolkit import PRESETS, TEAM_PRESETS, unknown

        def short(name: str) -> str:
            return re.sub(r"^treedefense|-v0$|[-_]", "", name.lower()) or "default"

        ids = {short(name): name for name in PRESETS | TEAM_PRESETS}
        for name in listed(self.preset):
            if short(name) not in ids:
                raise unknown("preset", name, ids.values())
        return [ids[short(name)] for name in listed(self.preset)]

    def over(self, settings: dict[str, Any]) -> "ScenarioFlags":
        """These flags over a config's or a run's settings, of which a preset leaves only dt."""
        if self.preset:
            settings = {name: value for name, value in settings.items() if name == "dt"}
        if self.starts is not None:
            settings = settings | {"defenders": None}
        elif self.defenders not in (None, len(listed(settings.get("starts")))):
            settings = settings | {"starts": None}  # they were for a team of another size
        return ScenarioFlags(**settings | given(**vars(self)))

    def columns(self, of_map: bool) -> dict[str, str]:
        """What --column says about the map, or else about the log."""
        named = pairs("--column", "time=Date", self.column)
        return {role: name for role, name in named.items() if (role in _MAP_ROLES) == of_map}

    def reading(self) -> dict[str, Any]:
        """The options that maps and logs share."""
        return given(
            decimal=self.decimal, encoding=self.encoding, skip_incomplete=self.skip_incomplete
        )

    def scenario(self, stored: "Scenario | None" = None) -> "Scenario":
        """Build it, and pass on its notes. `stored` is the site, unless the flags describe one."""
        from tree_defense_gym import Scenario
        from tree_defense_gym.toolkit import PRESETS, ROLES, TEAM_PRESETS, unknown

        if stored is not None and given(**vars(self)).keys() <= {"defenders", "starts"}:
            return self._with_team(stored)
        for role in self.columns(of_map=False).keys() - ROLES:
            raise unknown("kind of column", role, (*ROLES, *_MAP_ROLES))
        shared = given(perimeter_depth=self.perimeter_depth, speed=self.speed, dt=self.dt)
        shape = given(depth=self.depth, branching=self.branching)
        drawn = given(root=self.root, unit=self.unit, spanning_tree=self.spanning_tree)
        drawn |= given(perimeter_length=self.perimeter_length, connected_only=self.connected_only)
        if self.map is None:
            stray = drawn | given(perimeter=self.perimeter, column=self.columns(True) or None)
            if stray:
                raise refuse(f"{flags(stray)} is for maps; add --map FILE or leave it out")
            if len(presets := self.presets()) > 1:
                raise refuse("give one --preset; only benchmark --suite takes several")
            base = (PRESETS | TEAM_PRESETS)[presets[0]] if presets else {}
            return self._with_team(Scenario(**base | shape | shared))
        if stray := shape | given(preset=self.preset):
            raise refuse(f"a map has its own shape; leave out {flags(stray)}")
        if self.root is None and not Path(self.map).exists():
            raise refuse(f"there is no file {self.map}; --map also needs --root NAME")
        perimeters = given(
            perimeter=self.perimeter,
            perimeter_depth=self.perimeter_depth,
            perimeter_length=self.perimeter_length,
        )
        if len(perimeters) > 1:
            raise refuse(f"give only one of {flags(perimeters)}")
        if self.perimeter:
            shared["perimeter_depth"] = listed(self.perimeter)
        if isinstance(self.unit, str):
            with suppress(ValueError):
                drawn["unit"] = float(self.unit)
        scenario = Scenario.load(
            self.map, columns=self.columns(of_map=True), **self.reading(), **drawn, **shared
        )
        for line in scenario.notes:
            note(line)
        return self._with_team(scenario)

    def _with_team(self, site: "Scenario") -> "Scenario":
        from tree_defense_gym.toolkit import unknown

        if self.starts is None:
            keeps = self.defenders in (None, site.defenders)
            return site if keeps else site.with_team(self.defenders)
        names = listed(self.starts)
        if self.defenders not in (None, len(names)):
            raise refuse(
                f"give a start for each of the {self.defenders} defenders, not for {len(names)}"
            )
        if site.tree.labels is None:
            return site.with_team(starts=vertex_numbers(names))
        numbers = site.tree.vertex_numbers
        for name in (name for name in names if name not in numbers):
            raise unknown("start", name, numbers)
        return site.with_team(starts=[numbers[name] for name in names])


@dataclass(frozen=True)
class ArrivalFlags:
    """Where the intruders come from."""

    arrivals: Annotated[str | None, _arrivals("poisson (default), hotspot, waves or periodic.")] = (
        None
    )
    rate: Annotated[
        float | None,
        _arrivals(
            "Releases per time unit. Default 0.5; 1 for waves, and for a team preset's poisson."
        ),
    ] = None
    horizon: Annotated[float | None, _arrivals("How long intruders keep coming. Default 100.")] = (
        None
    )
    schedule: Annotated[
        Path | None, _arrivals("Play this file instead: CSV with time,leaf,count, a log, or JSON.")
    ] = None
    time_unit: Annotated[
        str | None, _files("For a log of dates and times: one time unit, such as 3min, or auto.")
    ] = None
    time_format: Annotated[
        str | None, _files("What numeric times count, such as ms; or a pattern such as %H.%M.")
    ] = None
    date_order: Annotated[
        str | None, _files("dmy, mdy or ymd, where the dates do not show it.")
    ] = None
    zone: Annotated[
        list[str] | None, _files("An ambiguous time zone, such as IST=+05:30. Repeatable.")
    ] = None

    def settings(
        self, scenario: "Scenario", scenario_flags: ScenarioFlags, base: Any = None
    ) -> dict[str, Any]:
        """`arrivals` and `horizon`, as far as they are given. `base` is a config's arrivals."""
        from tree_defense_gym import Schedule
        from tree_defense_gym.toolkit import TEAM_ARRIVALS, TEAM_PRESETS

        drawn = given(arrivals=self.arrivals, rate=self.rate, horizon=self.horizon)
        dated = given(
            time_unit=self.time_unit, time_format=self.time_format, date_order=self.date_order
        )
        columns = scenario_flags.columns(of_map=False)
        if self.schedule is not None:
            if drawn:
                raise refuse(f"--schedule fixes the intruders; leave out {flags(drawn)}")
            zones = pairs("--zone", "IST=+05:30", self.zone)
            schedule = Schedule.load(
                self.schedule,
                scenario,
                columns=columns,
                zones=zones,
                **dated,
                **scenario_flags.reading(),
            )
            if not schedule:
                raise refuse(f"{self.schedule} has no rows, so there is nothing to play; add some")
            return {"arrivals": schedule}
        if stray := dated | given(zone=self.zone, column=columns or None):
            raise refuse(f"{flags(stray)} is for reading a log; add --schedule FILE")
        process = (
            {"name": base} if isinstance(base, str) else base if isinstance(base, dict) else {}
        )
        if self.arrivals not in (None, process.get("name", "poisson")):
            process = {}
        changes = given(name=self.arrivals, rate=self.rate)
        of_team = TEAM_PRESETS.keys() & scenario_flags.presets()
        if of_team and base is None and self.arrivals in (None, TEAM_ARRIVALS["name"]):
            changes = TEAM_ARRIVALS | changes
        return given(arrivals=process | changes if changes else None, horizon=self.horizon)

    def one_episode(
        self, scenario: "Scenario", scenario_flags: ScenarioFlags, seed: int, horizon: float
    ) -> "Schedule":
        """The given schedule, or the first test episode."""
        from tree_defense_agents.toolkit import Split, draw_episodes
        from tree_defense_gym.arrivals import make_arrivals

        settings: dict[str, Any] = {"arrivals": "poisson", "horizon": horizon}
        settings |= self.settings(scenario, scenario_flags)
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
