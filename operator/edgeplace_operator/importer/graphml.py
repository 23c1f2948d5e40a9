"""A GraphML topology: nodes become sites, and edges links.

networkx reads GraphML too, but it names no line, refuses `12 ms`, and invents the node that a
misspelt edge refers to.
"""

import math

from edgeplace_operator.importer.columns import Column, names, says_one_way, unit_of
from edgeplace_operator.importer.distances import Span, links_by_distance
from edgeplace_operator.importer.findings import Findings, Link, Unreadable, quoted
from edgeplace_operator.importer.long_table import RTT_NAMES
from edgeplace_operator.importer.naming import Place
from edgeplace_operator.importer.numbers import Numbers
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.site_list import LATITUDE, LONGITUDE, read_location
from edgeplace_operator.importer.table import Row
from edgeplace_operator.importer.xml_tree import Element

_QUICKEST_USUAL_LINK_MS = 0.05
_MEGABITS = Column("", names("bandwidth capacity speed", "mbps"))
_BITS = Column("", ["linkspeedraw"])  # As the Topology Zoo calls it.


class _Attributes:
    """The attributes of nodes, or of edges, as a table's columns."""

    def __init__(self, document: Element, kind: str) -> None:
        self._keys = [
            key for key in document.all("key") if key.attributes.get("for", "all") in (kind, "all")
        ]
        self.header = Row(self._keys[0].line if self._keys else 1, list(map(_name, self._keys)))

    def value(self, element: Element, column: int | None) -> str:
        if column is None:
            return ""
        key = self._keys[column]
        for data in element.children:
            if data.tag == "data" and data.attributes.get("key") == key.attributes.get("id"):
                return data.content
        return next((default.content for default in key.all("default")), "")

    def find(self, column: Column) -> int | None:
        return column.require(self.header) if column.chosen else column.find(self.header)


def read_graphml(document: Element, options: Options, findings: Findings) -> None:
    if document.children[0].tag != "graphml":
        raise Unreadable("this is XML, but not GraphML", document.children[0].line)
    for hyperedge in document.all("hyperedge"):
        raise Unreadable("a hyperedge is not a link; replace it with a node", hyperedge.line)
    _read_edges(document, _read_nodes(document, options, findings), options, findings)


def _read_nodes(document: Element, options: Options, findings: Findings) -> dict[str, Place]:
    attributes = _Attributes(document, "node")
    name_at = attributes.find(Column("--name-column", ["label", "name"], options.name_column))
    latitude_at, longitude_at = attributes.find(LATITUDE), attributes.find(LONGITUDE)
    listed = set(findings.places.all)
    places: dict[str, Place] = {}
    for node in document.all("node"):
        id = node.attributes.get("id", "")
        if not id or id in places:
            raise Unreadable(f"each node needs an id of its own, not {quoted(id)}", node.line)
        drawn = next((label.content for label in node.all("NodeLabel")), "")  # By yEd.
        label = attributes.value(node, name_at) or drawn
        location = read_location(
            attributes.value(node, latitude_at), attributes.value(node, longitude_at), node.line
        )
        if label == "None":  # The Topology Zoo's junctions.
            label = f"node-{id}"
        known = (
            [place for place in findings.places.find(label or id) if place in listed]
            if listed
            else []
        )
        places[id] = (
            known[0] if len(known) == 1 else findings.add_place(Place(label or id), node.line)
        )
        places[id].location = places[id].location or location
    if not places:
        raise Unreadable("the graph has no nodes")
    return places


def _read_edges(
    document: Element, places: dict[str, Place], options: Options, findings: Findings
) -> None:
    attributes = _Attributes(document, "edge")
    rtt_at = attributes.find(Column("--rtt-column", RTT_NAMES, options.rtt_column))
    megabits_at, bits_at = attributes.find(_MEGABITS), attributes.find(_BITS)
    bandwidth_at, scale = (bits_at, 1e-6) if megabits_at is None else (megabits_at, 1)
    edges = list(document.all("edge"))
    heading = attributes.header.cell(rtt_at)
    cells = (attributes.value(edge, at) for edge in edges for at in (rtt_at, bandwidth_at))
    numbers = Numbers(cells, options, unit=unit_of(heading), one_way=says_one_way(heading))
    if heading and not (options.rtt_column or options.one_way or says_one_way(heading)):
        findings.notes.append(
            f"round trips are from the attribute {quoted(heading)}; see --one-way"
        )
    spans = []
    for edge in edges:
        ends = _end(edge, "source", places), _end(edge, "target", places)
        rtt_ms = numbers.rtt_ms(attributes.value(edge, rtt_at), edge.line)
        bandwidth = numbers.amount(attributes.value(edge, bandwidth_at), edge.line, scale)
        if rtt_ms is None:
            spans.append(Span(ends, bandwidth))
        elif rtt_ms != math.inf:
            findings.links.append(Link(ends, rtt_ms, bandwidth))
    numbers.review(findings.notes, _QUICKEST_USUAL_LINK_MS)
    if spans:
        findings.links += links_by_distance(spans, findings.notes)
    if any(graph.attributes.get("edgedefault") == "directed" for graph in document.all("graph")):
        findings.directed = True


def _end(edge: Element, side: str, places: dict[str, Place]) -> Place:
    id = edge.attributes.get(side, "")
    if id not in places:
        raise Unreadable(f"the edge's {side} {quoted(id)} is not the id of a node", edge.line)
    return places[id]


def _name(key: Element) -> str:
    return key.attributes.get("attr.name") or key.attributes.get("id", "")
