"""Map files: an edge list, GraphML or GeoJSON."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.columns import (
    checked_columns,
)
from tree_defense_gym.files.documents import is_json, read_json
from tree_defense_gym.files.edge_lists import ENDS, read_edge_list
from tree_defense_gym.files.formats import is_xml, not_read
from tree_defense_gym.files.geojson import features, read_lines
from tree_defense_gym.files.graphml import read_graphml
from tree_defense_gym.files.lengths import NOTES, edge_lengths
from tree_defense_gym.files.numbers import NOTHING
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.files.text import read_text
from tree_defense_gym.support.printable_names import some

ROLES = ("source", "target", "length", "length_unit")
_WITH_ATTRIBUTES = re.compile(r"(\S+) (\S+) \{(.*)\}")
_ATTRIBUTE = re.compile(r"'([^']{1,100})': (?:np\.\w{1,20}\()?'?([^,')]*)")


def read_map(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    skip_incomplete: bool = False,
) -> Any:
    """The graph in a file, with each edge's `length` and any positions. See `Scenario.load`."""
    text, wanted = read_text(path, encoding), checked_columns(columns, ROLES)
    notes: list[str] = []
    if is_xml(text) or Path(path).suffix.lower() == ".graphml":
        graph = _measured(path, read_graphml(path, text), wanted, decimal, notes)
    elif is_json(path, text):
        graph = _read_geojson(path, text, wanted, decimal, notes)
    elif listed := _read_networkx_list(text):
        graph = _measured(path, listed, wanted, decimal, notes)
    else:
        graph = read_edge_list(path, text, wanted, decimal, skip_incomplete, notes)
    graph.graph[NOTES] = notes
    return graph


def _check_no_end_is_named(path: PathLike, wanted: Mapping[str, str]) -> None:
    if wanted.keys() & ENDS.keys():
        raise InputError(f"{path} says where its edges end; only --column length=NAME applies")


def _measured(
    path: PathLike, graph: Any, wanted: Mapping[str, str], decimal: str | None, notes: list[str]
) -> Any:
    """A graph whose edges have attributes, left with their `length` and `geometry`."""
    _check_no_end_is_named(path, wanted)
    if markers := sorted(NOTHING.intersection(graph)):
        notes.append(f"{some(markers)} stands for no vertex, so its edges were left out")
        graph.remove_nodes_from(markers)
    if not graph.number_of_edges():
        raise InputError(f"{path} has no edges")
    try:
        lengths = edge_lengths(
            graph, wanted.get("length"), notes, decimal, wanted.get("length_unit")
        )
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for (*_, data), length in zip(graph.edges(data=True), lengths, strict=True):
        kept = {key: data[key] for key in data.keys() & {"geometry"}}
        data.clear()
        data.update(kept, length=length)
    graph.graph.pop("edge_default", None)
    return graph


def _read_geojson(
    path: PathLike, text: str, wanted: dict[str, str], decimal: str | None, notes: list[str]
) -> Any:
    values = read_json(path, text)
    top = values[0] if isinstance(values[0], dict) else {}
    if (found := features(values)) is None:
        raise not_read(path, "TopoJSON" if "arcs" in top else "JSON other than valid GeoJSON")
    _check_no_end_is_named(path, wanted)
    try:
        return read_lines(found, top.get("crs"), wanted, decimal, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _read_networkx_list(text: str) -> Any:
    """What `networkx.write_edgelist` writes, `a b {'length': 20}`; None for any other text."""
    graph = nx.MultiGraph()
    for line in re.finditer(r"^[^#\n].*", text, re.M):
        if not (edge := _WITH_ATTRIBUTES.fullmatch(line[0].strip())):
            return None
        ends = edge[1], edge[2]
        graph.edges[*ends, graph.add_edge(*ends)].update(_ATTRIBUTE.findall(edge[3]))
    return graph if graph else None
