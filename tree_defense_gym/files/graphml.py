"""GraphML as OSMnx, igraph, Gephi, yEd and networkx write it.

networkx's own reader drops nested graphs, knows one namespace, and fails on empty elements.
"""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import networkx as nx

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.formats import not_read
from tree_defense_gym.files.nesting import too_deep
from tree_defense_gym.files.positions import axis_of, position
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.support.size_limits import MAX_NESTING, MAX_VALUE

_LONGEST_NAME = 200
_LABELS = ("NodeLabel", "EdgeLabel", "Label", "Label.Text")
_BOXES = ("Geometry", "RectD")


def read_graphml(path: PathLike, text: str) -> nx.MultiGraph:
    """The vertices and edges of a graph and all graphs nested in it, with their attributes."""
    document = _parse(path, text)
    graphs = document.findall("graph")
    if document.tag != "graphml":
        raise not_read(path, f"XML of the kind <{document.tag[:80]}>")
    if len(graphs) != 1:
        raise InputError(f"{path} must be GraphML with one graph; it has {len(graphs)}")
    if graphs[0].find(".//hyperedge") is not None:
        raise InputError(f"{path} has a hyperedge; a map's edges join two vertices")
    keys = {key.get("id"): key for key in document.findall("key")}
    graph = nx.MultiGraph(edge_default={})
    for key in keys.values():
        if key.get("for", "all") in ("edge", "all") and key.findtext("default", "").strip():
            graph.graph["edge_default"][_name(key)] = key.findtext("default", "").strip()

    def attributes(element: Element) -> dict[str, str]:
        found: dict[str, str] = {}
        for data in element.findall("data"):
            key = keys.get(data.get("key"))
            if len(data):  # yEd keeps a label among its drawing instructions
                labels = (e.get("Text") or e.text or "" for e in data.iter() if e.tag in _LABELS)
                if label := next(filter(None, map(str.strip, labels)), None):
                    found.setdefault("label", label)
            elif value := (data.text or "").strip():
                found[data.get("key", "") if key is None else _name(key)] = value
        return found

    def vertex(element: Element, attribute: str) -> str:
        name = element.get(attribute)
        if name is None or len(name) > MAX_VALUE:
            raise InputError(
                f"{path}: each {element.tag} needs its {attribute} ({MAX_VALUE:,} letters at most)"
            )
        return name

    groups = []
    for element in graphs[0].iter("node"):
        found = attributes(element)
        axes = {axis: found[key] for key in found for axis, rest in [axis_of(key)] if not rest}
        place = position({str(axis): value for axis, value in axes.items()}) or _centre(element)
        graph.add_nodes_from([(vertex(element, "id"), {**found, **place})])
        if element.find("graph") is not None or "yfiles.foldertype" in element.attrib:
            groups.append(vertex(element, "id"))
    for element in graphs[0].iter("edge"):
        ends = vertex(element, "source"), vertex(element, "target")
        edge = graph.edges[*ends, graph.add_edge(*ends)]
        edge.update(attributes(element))
        if bends := [_drawn(bend.attrib) for way in element.iter("Path") for bend in way]:
            way = [graph.nodes[ends[0]], *bends, graph.nodes[ends[1]]]
            if all(isinstance(point.get("x"), float) for point in way):
                edge["geometry"] = [(point["x"], point["y"]) for point in way]
    if crs := attributes(graphs[0]).get("crs"):
        graph.graph["crs"] = crs
    # A group that no edge touches is a frame around vertices, not a place.
    graph.remove_nodes_from([group for group in groups if not graph.degree(group)])
    return graph


def _centre(node: Element) -> dict[str, float]:
    """The middle of the box that yEd draws for a vertex."""
    for box in (e for data in node.findall("data") for e in data.iter() if e.tag in _BOXES):
        sides = {name.lower(): value for name, value in box.attrib.items()}
        corner = _drawn(sides)
        size = _drawn({"x": sides.get("width", "0"), "y": sides.get("height", "0")})
        return {axis: corner[axis] + size[axis] / 2 for axis in corner.keys() & size.keys()}
    return {}


def _drawn(point: dict[str, str]) -> dict[str, float]:
    """A point of a drawing, in which y points down, with y pointing up."""
    return {axis: -value if axis == "y" else value for axis, value in position(point).items()}


def _name(key: Element) -> str:
    return (key.get("attr.name") or key.get("id", ""))[:_LONGEST_NAME]


def _parse(path: PathLike, text: str) -> Element:
    """The document without its namespaces, on which writers disagree."""
    builder, parser, depth = TreeBuilder(), expat.ParserCreate(), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_NESTING:
            raise too_deep(path)
        builder.start(tag.rpartition(":")[2], attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    def refuse(*_: object) -> None:  # either lets a small file swell to any size
        raise InputError(f"{path} declares XML entities or attributes; remove its DOCTYPE")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    try:
        # The text is decoded already, whatever its declaration says.
        parser.Parse(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text), True)
    except expat.ExpatError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid XML ({error})") from None
    return builder.close()
