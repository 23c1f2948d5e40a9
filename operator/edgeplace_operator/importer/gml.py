"""A GML topology, as the GraphML that says the same."""

import re
from collections.abc import Iterable, Mapping

import networkx as nx

from edgeplace_operator.importer.findings import Unreadable, quoted
from edgeplace_operator.importer.xml_tree import MOST_ELEMENTS, Element

_GRAPH = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)


def parse_gml(text: str) -> Element:
    """Its elements have no line, as networkx keeps none."""
    if sum(map(text.count, ("\n", "[", '"'))) + len(text) // 16 > 2 * MOST_ELEMENTS:
        raise Unreadable(f"the limit is about {MOST_ELEMENTS:,} values")
    try:
        # The Topology Zoo has parallel edges, and does not always declare them.
        graph = nx.parse_gml(_GRAPH.sub(r"\g<0> multigraph 1 ", text, count=1), label=None)
    except (nx.NetworkXError, RecursionError, ValueError, LookupError, TypeError) as error:
        raise Unreadable(f"not valid GML: {quoted(str(error))}") from None
    except AttributeError:
        raise Unreadable("not valid GML: a graph, node or edge is not in brackets") from None
    nodes = [_element("node", {"id": str(id)}, values) for id, values in graph.nodes(data=True)]
    edges = [
        _element("edge", {"source": str(source), "target": str(target)}, values)
        for source, target, values in graph.edges(data=True)
    ]
    direction = {"edgedefault": "directed" if graph.is_directed() else "undirected"}
    content = [*_keys("node", nodes), *_keys("edge", edges)]
    content.append(Element("graph", direction, 0, children=nodes + edges))
    return Element("", {}, 0, children=[Element("graphml", {}, 0, children=content)])


def _element(tag: str, attributes: dict[str, str], values: Mapping[str, object]) -> Element:
    data = [
        Element("data", {"key": key}, 0, [str(value)])
        for key, value in values.items()
        if not isinstance(value, dict)
    ]
    return Element(tag, attributes, 0, children=data)


def _keys(tag: str, elements: Iterable[Element]) -> list[Element]:
    used = {data.attributes["key"]: None for element in elements for data in element.children}
    return [Element("key", {"id": key, "for": tag}, 0) for key in used]
