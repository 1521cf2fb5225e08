"""Map files: a CSV edge list, or GraphML."""

import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx

from tree_defense_gym.errors import InputError, real
from tree_defense_gym.files.numbers import Numbers
from tree_defense_gym.files.schedules import as_label
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.files.table import read_table
from tree_defense_gym.files.text import plain_name, read_text

_REQUIRED = {"source": ("source", "from"), "target": ("target", "to")}
_OPTIONAL = {"length": ("length", "distance", "weight")}


def read_map(path: PathLike, *, decimal: str | None = None, encoding: str | None = None) -> Any:
    """The networkx graph in a file, for `Scenario.from_graph`. Vertices are named by text."""
    text = read_text(path, encoding)
    if Path(path).suffix.lower() == ".graphml" or re.match(r"\s*<(\?xml|graphml|!--)", text):
        return _read_graphml(path, text)
    table = read_table(path, text, _REQUIRED, _OPTIONAL)
    if not table.lines:
        raise InputError(f"{path} has a header but no edges")
    ends = [table.columns["source"], table.columns["target"]]
    # Only if all are whole numbers: among survey stations, 3.0 and 3.1 are names.
    if all(as_label(name).isdigit() for column in ends for name in column):
        ends = [list(map(as_label, column)) for column in ends]
    numbers, graph = Numbers(table, ["length"], decimal), nx.MultiGraph()
    for row, (source, target) in enumerate(zip(*ends, strict=True)):
        try:
            length = numbers.read("length", row) if "length" in table.columns else 1
            graph.add_edge(source, target, length=real("length", length, 0, 1e300))
        except InputError as error:
            raise table.error(row, error) from None
    return graph


def _read_graphml(path: PathLike, text: str) -> Any:
    try:
        # The text is decoded already, whatever its declaration says.
        graph = nx.parse_graphml(re.sub(r"<\?xml[^>]*\?>", "", text), force_multigraph=True)
    except ParseError as error:
        raise InputError(f"{path}, line {error.position[0]}: not valid XML ({error})") from None
    except (nx.NetworkXError, ValueError, KeyError) as error:
        raise InputError(f"{path} is not valid GraphML: {error}") from None
    for a, b, data in graph.edges(data=True):
        for name, value in {**graph.graph.get("edge_default", {}), **data}.items():
            if plain_name(name) in ("length", "weight"):
                try:
                    data[plain_name(name)] = float(value)
                except ValueError:
                    raise InputError(
                        f"{path}: edge {a} – {b} has the {name} {value!r}, not a number"
                    ) from None
    return graph
