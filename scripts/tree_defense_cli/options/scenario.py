"""The options that describe a scenario: a preset, a full tree or a map, and its team."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from tree_defense_cli.options.common import flags, given, listed, option, pairs, refuse
from tree_defense_cli.output import note

if TYPE_CHECKING:
    from tree_defense_gym import Scenario

DEFENDERS_HELP = "How many defend together. Without it: a preset's, one for each start, or 1."
_MAP_ROLES = ("source", "target", "length", "length_unit")

_scenario = partial(option, panel="Scenario")
_map = partial(option, panel="A map instead of a full tree")
_files = partial(option, panel="Reading files")


@dataclass(frozen=True)
class ScenarioFlags:
    """The scenario."""

    preset: Annotated[
        list[str] | None,
        _scenario(
            "An env's scenario, such as SapRegime or Team. Other flags change it.",
        ),
    ] = None
    depth: Annotated[int | None, _scenario("Edges from the root to a leaf. Default 3.")] = None
    branching: Annotated[int | None, _scenario("Children of each vertex. Default 2.")] = None
    perimeter_depth: Annotated[
        float | None,
        _scenario(
            "The perimeter's distance from the root. In edges, or --unit lengths. Default 1."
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
            "Repeatable. Give one for each defender. Default: the root.",
            "--start",
            "--start-at",
        ),
    ] = None
    map: Annotated[
        Path | None, _map("A map file. GraphML, GeoJSON lines, or a table of source,target,length.")
    ] = None
    root: Annotated[
        str | None,
        _map("The map's centre: a vertex, or LATITUDE,LONGITUDE. Leave it out for suggestions."),
    ] = None
    unit: Annotated[
        str | None, _map("The length covered in one time unit, or auto. Default 1.")
    ] = None
    perimeter_length: Annotated[
        float | None, _map("The perimeter's distance from the root. In the file's own length.")
    ] = None
    perimeter: Annotated[
        list[str] | None, _map("A perimeter vertex, instead of a distance. Repeatable.")
    ] = None
    entrance_length: Annotated[
        float | None,
        _map("How far from the root intruders are seen. In the file's own length."),
    ] = None
    entrance_depth: Annotated[float | None, _map("That distance in --unit lengths, instead.")] = (
        None
    )
    entrances: Annotated[
        list[str] | None,
        _map("A vertex where intruders enter, instead of a distance. Repeatable.", "--entrance"),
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
            "Which column holds what, such as time=Date. For a log: time, date, zone, leaf, "
            "count, latitude, longitude and the parts of a date. For a map: source, target, "
            "length, length_unit. Repeatable."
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
        entrances = given(
            entrance_length=self.entrance_length,
            entrance_depth=self.entrance_depth,
            entrances=listed(self.entrances) or None,
        )
        drawn |= entrances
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
        for rivals in (perimeters, entrances):
            if len(rivals) > 1:
                raise refuse(f"give only one of {flags(rivals)}")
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


def vertex_numbers(starts: list[str]) -> list[int]:
    """The values of --start on a full tree."""
    for name in (name for name in starts if not name.isdecimal() or len(name) > 18):
        raise refuse(f"on a full tree a start is a vertex's number, not {name!r}")
    return list(map(int, starts))
