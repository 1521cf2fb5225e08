"""GraphML as OSMnx, igraph, Gephi, yEd and networkx write it.

networkx's own reader drops nested graphs, knows one namespace, and fails on empty elements.
"""

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import networkx as nx

from tree_defense_gym.errors import InputError
from tree_defense_gym.files.nesting import too_deep
from tree_defense_gym.files.store import PathLike
from tree_defense_gym.support.size_limits import MAX_NESTING, MAX_VALUE

_LONGEST_NAME = 200


def read_graphml(path: PathLike, text: str) -> nx.MultiGraph:
    """The vertices and edges of a graph and all graphs nested in it, their attributes as text."""
    document = _parse(path, text)
    graphs = document.findall("graph")
    if document.tag != "graphml" or len(graphs) != 1:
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
                labels = (e.text or "" for e in data.iter() if e.tag in ("NodeLabel", "EdgeLabel"))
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
        graph.add_nodes_from([(vertex(element, "id"), attributes(element))])
        if element.find("graph") is not None or "yfiles.foldertype" in element.attrib:
            groups.append(vertex(element, "id"))
    for element in graphs[0].iter("edge"):
        ends = vertex(element, "source"), vertex(element, "target")
        graph.edges[*ends, graph.add_edge(*ends)].update(attributes(element))
    # A group that no edge touches is a frame around vertices, not a place.
    graph.remove_nodes_from([group for group in groups if not graph.degree(group)])
    return graph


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
