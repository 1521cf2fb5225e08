"""A scenario: the tree, its perimeter, the intruders' speed and the decision step."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from tree_defense_gym.errors import InputError, fraction, unknown, whole
from tree_defense_gym.kernels.records import World
from tree_defense_gym.maps.site import Site
from tree_defense_gym.starts import Starts, checked_starts
from tree_defense_gym.support.printable_names import some
from tree_defense_gym.support.size_limits import (
    MAX_BRANCHING,
    MAX_DEPTH,
    MAX_STEPS_PER_UNIT,
    MAX_TIME,
)
from tree_defense_gym.tree import Tree, full_tree, uneven_tree

Exact = float | Fraction | str
ARGUMENTS = ("depth", "branching", "perimeter_depth", "speed", "dt", "defenders", "starts")


def steps_per_unit(dt: Exact) -> int:
    """The whole k for which dt = 1/k."""
    step = fraction("dt", dt)
    if step.numerator != 1 or step.denominator > MAX_STEPS_PER_UNIT:
        raise InputError(
            f"dt must be 1/k for a whole k from 1 to {MAX_STEPS_PER_UNIT:,}, "
            f"such as 1, 0.5 or '1/3', not {dt!r}"
        )
    return step.denominator


class Scenario:
    """A full tree to defend; `from_graph` makes any other. Scenarios are immutable.

    Args:
        depth: Edges from the root to a leaf (the paper's d).
        branching: Children of each inner vertex (δ).
        perimeter_depth: Edges from the root to the perimeter (ρ).
        speed: The intruders' speed (v), between 0 and 1. The defender's is 1.
        dt: Time between the defender's decisions, 1/k for a whole k.
        defenders: How many defend together, up to 64. One, unless `starts` lists more.
        starts: The vertex at which each defender starts; the root by default.

    The tree is built when first needed, so the bounds of a huge scenario cost nothing.
    On a map, `depth`, `branching` and `perimeter_depth` are the largest that occur.
    """

    depth: float
    branching: int
    perimeter_depth: float
    speed: Fraction
    steps_per_unit: int
    is_full: bool
    """Whether this is one of the paper's trees, to which its bounds apply."""
    starts: tuple[int, ...] = (0,)
    """The number of the vertex at which each defender starts."""
    is_zone: bool = False
    """Whether `alone` left out some of a site's entrances. Not part of the public interface."""
    notes: tuple[str, ...] = ()
    """What `from_graph` changed or left out: rounding, dropped edges, inner leaves."""
    site: Site | None = None
    """Where a map lies, if it has positions. They are for pictures, and change no result."""

    def __init__(
        self,
        depth: int = 3,
        branching: int = 2,
        perimeter_depth: int = 1,
        speed: Exact = "1/4",
        dt: Exact = 1,
        *,
        defenders: int | None = None,
        starts: Starts = None,
    ) -> None:
        depth = whole("depth", depth, 2, MAX_DEPTH)
        perimeter_depth = whole("perimeter_depth", perimeter_depth, 1, MAX_DEPTH)
        if perimeter_depth >= depth:
            raise InputError(
                f"perimeter_depth ({perimeter_depth}) must be less than depth ({depth}), "
                "so that intruders enter outside the perimeter"
            )
        vars(self).update(
            depth=depth,
            branching=whole("branching", branching, 2, MAX_BRANCHING),
            perimeter_depth=perimeter_depth,
            speed=_checked_speed(speed),
            steps_per_unit=steps_per_unit(dt),
            is_full=True,
        )
        vars(self)["starts"] = checked_starts(defenders, starts, lambda: self.tree, by_name=False)

    @classmethod
    def from_graph(
        cls,
        graph: Any,
        *,
        root: Hashable | None = None,
        perimeter_depth: float | Iterable[Hashable] | None = None,
        perimeter_length: float | None = None,
        speed: Exact = "1/4",
        dt: Exact = 1,
        unit: float | str = 1.0,
        length: str | None = None,
        spanning_tree: bool = False,
        connected_only: bool = False,
        entrance_length: float | None = None,
        entrance_depth: float | None = None,
        entrances: Iterable[Hashable] | None = None,
        defenders: int | None = None,
        starts: Starts = None,
    ) -> "Scenario":
        """The scenario on a networkx graph. Its `notes` say what was rounded or left out.

        Args:
            graph: Any networkx graph. Directions are ignored. Edges may have a length.
            root: The centre of the perimeter: a vertex, or `"latitude,longitude"` for the nearest
                one. If it is left out, the error suggests some.
            perimeter_depth: The perimeter's distance from the root in units, 1 by default;
                or a list of its vertices.
            perimeter_length: That distance in the graph's own length, such as metres, instead.
            speed: The intruders' speed, between 0 and 1. The defender's is 1.
            dt: Time between the defender's decisions, 1/k for a whole k.
            unit: The length that the defender covers in one time unit, or `"auto"`.
            length: The edge attribute that holds the length, or `"none"` for lengths of 1.
            spanning_tree: Keep only the shortest ways from the root, rather than refuse cycles.
            connected_only: Leave out what the root cannot reach, rather than refuse it.
            entrance_length: A sensor ring: the entrances are the points this far from the root,
                in the graph's own length, and only the shortest ways to them are kept.
            entrance_depth: That distance in units, instead.
            entrances: A list of their vertices, instead. With none of these three, the entrances
                are the leaves outside the perimeter.
            defenders: How many defend together. One, unless `starts` lists more.
            starts: The name of the vertex at which each defender starts; the root by default.
        """
        from tree_defense_gym.maps.build import MapOptions, tree_from_graph

        options = MapOptions(
            root=root,
            perimeter=perimeter_depth,
            perimeter_length=perimeter_length,
            steps_per_unit=steps_per_unit(dt),
            unit=unit,
            length=length,
            spanning_tree=spanning_tree,
            connected_only=connected_only,
            entrances=entrances,
            entrance_depth=entrance_depth,
            entrance_length=entrance_length,
        )
        tree, site, notes = tree_from_graph(graph, options)
        scenario = cls._on_tree(tree, speed, options.steps_per_unit, site, notes)
        return scenario._starting(checked_starts(defenders, starts, lambda: tree, by_name=True))

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        columns: Mapping[str, str] | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        skip_incomplete: bool = False,
        **options: Any,
    ) -> "Scenario":
        """The scenario on a map file: a table of `source,target,length`, GraphML or GeoJSON.

        Args:
            path: The file.
            columns: Which column or attribute holds what, such as `{"length": "metres"}`.
            decimal: `"."` or `","`, if the numbers do not show it.
            encoding: The code page, if the file is not Unicode or Windows-1252.
            skip_incomplete: Leave out a table's rows with a blank end or length.
            options: `root`, `unit` and the other arguments of `from_graph`.
        """
        from tree_defense_gym.files.graphs import read_map

        if (length := options.pop("length", None)) is not None:
            columns = {**(columns or {}), "length": length}
        graph = read_map(
            path,
            columns=columns,
            decimal=decimal,
            encoding=encoding,
            skip_incomplete=skip_incomplete,
        )
        return cls.from_graph(graph, **options)

    @classmethod
    def _on_tree(
        cls, tree: Tree, speed: Exact, per_unit: int, site: Site | None, notes: Iterable[str] = ()
    ) -> "Scenario":
        vertices, entrances = tree.vertices, tree.entrances
        gate_depths = vertices["depth"][entrances["gate"]]
        depth, perimeter_depth = float(vertices["depth"].max()), float(gate_depths.max())
        branching = int(vertices["children"].max())
        if branching > MAX_BRANCHING:
            raise InputError(f"a vertex has {branching:,} children; the limit is {MAX_BRANCHING:,}")
        is_full = bool(
            branching > 1
            and (vertices["steps"][1:] == per_unit).all()
            and (vertices["children"] == np.where(vertices["depth"] < depth, branching, 0)).all()
            and (gate_depths == perimeter_depth).all()
            and len(entrances) == branching ** int(depth)
        )
        scenario = cls.__new__(cls)
        vars(scenario).update(
            depth=int(depth) if is_full else depth,
            branching=branching,
            perimeter_depth=int(perimeter_depth) if is_full else perimeter_depth,
            speed=_checked_speed(speed),
            steps_per_unit=per_unit,
            is_full=is_full,
            notes=tuple(notes),
            site=site,
            _tree=tree,
        )
        return scenario

    def with_team(self, defenders: int | None = None, starts: Starts = None) -> "Scenario":
        """The same site with other defenders. `starts` are vertex numbers, on a map too."""
        return self._starting(checked_starts(defenders, starts, lambda: self.tree, by_name=False))

    def alone(self, defender: int, gates: Iterable[int] | None = None) -> "Scenario":
        """One defender's own scenario, from its start. Not part of the public interface.

        With `gates`, only their entrances are left, numbered afresh from the left. The vertices
        keep their numbers, and so the actions mean the same.
        """
        if gates is None or (kept := set(gates)) == set(self.tree.gates):
            return self._alone[defender]
        vertices = self.tree.vertices
        tree = uneven_tree(
            vertices["parent"].tolist(),
            vertices["steps"].tolist(),
            sorted(kept),
            self.steps_per_unit,
            self.tree.labels or [str(vertex) for vertex in range(len(vertices))],
        )
        zone = self._on_tree(tree, self.speed, self.steps_per_unit, self.site)
        vars(zone)["is_zone"] = True
        return zone._starting((self.starts[defender],))

    @cached_property
    def _alone(self) -> list["Scenario"]:
        if self.defenders == 1:
            return [self]
        self.tree  # noqa: B018 (built now, so that they all share it)
        return [self._starting((start,)) for start in self.starts]

    def _starting(self, starts: tuple[int, ...]) -> "Scenario":
        scenario = Scenario.__new__(type(self))
        kept = {name: part for name, part in vars(self).items() if name not in ("world", "_alone")}
        vars(scenario).update(kept, starts=starts)
        return scenario

    @property
    def defenders(self) -> int:
        """How many defend together."""
        return len(self.starts)

    @property
    def dt(self) -> float:
        """Time between decisions."""
        return 1 / self.steps_per_unit

    @property
    def lifetime(self) -> float:
        """The longest time from a leaf to the perimeter: (d − ρ)/v on a full tree."""
        return self.world.lifetime

    @property
    def leaves(self) -> int:
        """The number of entrances."""
        return int(self.branching**self.depth) if self.is_full else len(self.tree.entrances)

    @cached_property
    def tree(self) -> Tree:
        """The tree's vertices and entrances."""
        # Policies are handed this, and the simulator reads the same memory.
        vertices, entrances = self._tree.vertices.view(), self._tree.entrances.view()
        vertices.flags.writeable = entrances.flags.writeable = False
        return replace(self._tree, vertices=vertices, entrances=entrances)

    @cached_property
    def _tree(self) -> Tree:
        depth, perimeter_depth = int(self.depth), int(self.perimeter_depth)
        return full_tree(depth, self.branching, perimeter_depth, self.steps_per_unit)

    @cached_property
    def world(self) -> World:
        """The scenario as compiled code takes it. Not part of the public interface."""
        vertices, entrances = self._tree.vertices, self._tree.entrances
        distances = entrances["depth"] - vertices["depth"][entrances["gate"]]
        if Fraction(distances.max()) / self.speed > MAX_TIME:
            raise InputError(
                f"at speed {self.speed} an intruder lives for more than {MAX_TIME:,} time units, "
                "the limit for simulation; raise the speed"
            )
        entrances["lifetime"] = distances * float(1 / self.speed)
        return World(
            vertices,
            entrances,
            float(self.speed),
            float(self.steps_per_unit),
            self.branching,
            float(self.depth),
            float(self.perimeter_depth),
            float(entrances["lifetime"].max()),
            self.starts[0] if self.defenders == 1 else -1,
        )

    def to_dict(self, *, site: bool = False) -> dict[str, Any]:
        """The scenario as JSON data, which `from_dict` reads; with its `site` only if asked."""
        settings: dict[str, Any] = {
            "speed": str(self.speed),
            "dt": str(Fraction(1, self.steps_per_unit)),
        }
        if self.defenders > 1:
            settings["defenders"] = self.defenders
        if any(self.starts):
            settings["starts"] = [*self.starts]
        if site and self.site:
            settings["site"] = self.site.to_dict()
        tree = vars(self).get("_tree")
        if tree is None or tree.labels is None:
            shape = ("depth", "branching", "perimeter_depth")
            return {name: getattr(self, name) for name in shape} | settings
        parents, steps = tree.vertices["parent"].tolist(), tree.vertices["steps"].tolist()
        gates, labels = [*tree.gates], [*tree.labels]
        drawn = {"parents": parents, "steps": steps, "gates": gates, "labels": labels}
        return {"map": drawn | ({"aliases": {**tree.aliases}} if tree.aliases else {}), **settings}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Scenario":
        """The scenario that `to_dict` described."""
        if not isinstance(data, Mapping):
            raise InputError(f"a stored scenario is a dict, not {type(data).__name__}")
        if "map" not in data:
            for name in data.keys() - ARGUMENTS:
                raise unknown("scenario setting", name, ARGUMENTS)
            return cls(**data)
        keys = set(data["map"]) - {"aliases"} if isinstance(data["map"], Mapping) else None
        if keys != {"parents", "steps", "gates", "labels"} or not {"speed", "dt"} <= data.keys():
            raise InputError(
                "a stored map needs speed, dt, and a map of parents, steps, gates and labels"
            )
        per_unit = steps_per_unit(data["dt"])
        tree = uneven_tree(steps_per_unit=per_unit, **data["map"])
        site = Site.from_dict(data["site"], len(tree.vertices)) if "site" in data else None
        scenario = cls._on_tree(tree, data["speed"], per_unit, site)
        return scenario.with_team(data.get("defenders"), data.get("starts"))

    def __reduce__(self) -> tuple[Any, ...]:
        beside = {"notes": self.notes, "site": self.site, "is_zone": self.is_zone}
        return Scenario.from_dict, (self.to_dict(),), beside

    def __deepcopy__(self, memo: object) -> "Scenario":
        return self

    def __setattr__(self, name: str, value: object = None) -> None:
        raise AttributeError(f"a Scenario cannot be changed; make a new one with another {name}")

    __delattr__ = __setattr__

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Scenario) and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        team = () if self.starts == (0,) else self.starts
        return hash((self.depth, self.branching, self.perimeter_depth, self.speed, self.dt, *team))

    def __repr__(self) -> str:
        return f"<Scenario: {self}>"

    def __str__(self) -> str:
        shape = f"depth {self.depth:g}, branching {self.branching}"
        if not self.is_full:
            shape = f"map of {len(self.tree.vertices)} vertices and {self.leaves} entrances"
        step = f", dt 1/{self.steps_per_unit}" if self.steps_per_unit > 1 else ""
        team = f", {self.defenders} defenders" if self.defenders > 1 else ""
        if any(self.starts):
            names = self.tree.labels or range(len(self.tree.vertices))
            team += f", starting at {some([str(names[start]) for start in self.starts])}"
        return f"{shape}, perimeter depth {self.perimeter_depth:g}, speed {self.speed}{step}{team}"


def refuse_team(scenario: Scenario, what: str, instead: str) -> None:
    """Raise if the scenario has a team, which `what` cannot take."""
    if scenario.defenders > 1:
        raise InputError(
            f"{what} is for one defender, and this scenario has {scenario.defenders}; {instead}"
        )


def _checked_speed(speed: Exact) -> Fraction:
    exact = fraction("speed", speed)
    if not 0 < exact < 1:
        raise InputError(
            f"speed must lie strictly between 0 and 1 (the defender's speed), not {speed!r}"
        )
    return exact
