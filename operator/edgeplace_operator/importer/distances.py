"""Round trips for edges that state none, from the distance between their ends."""

from itertools import combinations
from typing import NamedTuple

import networkx as nx

from edgeplace.network import Geo, great_circle_km
from edgeplace_operator.importer.findings import MOST_LINKS, Link, Unreadable, some_of
from edgeplace_operator.importer.naming import Place


class Span(NamedTuple):
    """An edge without a delay."""

    ends: tuple[Place, Place]
    bandwidth_mbps: float | None


def links_by_distance(spans: list[Span], notes: list[str]) -> list[Link]:
    """A node without coordinates gets no invented delay, but routes through it are kept."""
    direct = [span for span in spans if all(end.location for end in span.ends)]
    blind = [span for span in spans if not all(end.location for end in span.ends)]
    if blind:
        lost = {end: None for span in blind for end in span.ends if not end.location}
        if len(blind) == len(spans) and all(end in lost for span in blind for end in span.ends):
            raise Unreadable(
                "edges have no delay and their nodes no coordinates; "
                "name the delay with --rtt-column, or give coordinates with --sites"
            )
        notes.append(
            "without coordinates, so their neighbours are linked to each other and not to them: "
            + some_of([place.label for place in lost])
        )
    geo = Geo()
    notes.append(
        f"edges without a delay got {geo.ms_per_km:g} ms for each km, "
        f"and a share of the {geo.base_ms:g} ms that a whole path adds"
    )
    joined = {frozenset(span.ends) for span in direct}
    spans = direct + [span for span in _bypasses(blind) if frozenset(span.ends) not in joined]
    lengths = [_km(span) for span in spans]
    share = geo.base_ms / _most_hops(spans, lengths)
    return [
        Link(span.ends, share + geo.ms_per_km * km, span.bandwidth_mbps)
        for span, km in zip(spans, lengths, strict=True)
    ]


def _km(span: Span) -> float:
    start, end = (place.location for place in span.ends)
    assert start and end
    return float(great_circle_km(start, end))


def _most_hops(spans: list[Span], lengths: list[float]) -> int:
    """Of a shortest path, as found by going to the farthest node and from there again."""
    graph = nx.Graph()
    graph.add_weighted_edges_from((*s.ends, km) for s, km in zip(spans, lengths, strict=True))
    most, seen = 1, set[Place]()
    for start in graph:
        if start not in seen:
            paths = nx.single_source_dijkstra_path(graph, start)
            seen.update(paths)
            paths = nx.single_source_dijkstra_path(graph, max(paths.values(), key=len)[-1])
            most = max(most, max(map(len, paths.values())) - 1)
    return most


def _bypasses(blind: list[Span]) -> list[Span]:
    """Joins the located neighbours of each group of unlocated nodes, at its least bandwidth."""
    groups = nx.utils.UnionFind()
    for span in blind:
        groups.union(*(end for end in span.ends if not end.location))
    members: dict[Place, list[Span]] = {}
    for span in blind:
        inner = next(end for end in span.ends if not end.location)
        members.setdefault(groups[inner], []).append(span)
    bypasses: list[Span] = []
    for spans in members.values():
        rim = {end: None for span in spans for end in span.ends if end.location}
        if len(bypasses) + len(rim) * (len(rim) - 1) // 2 > MOST_LINKS:
            raise Unreadable(
                f"over {MOST_LINKS:,} links would replace the nodes without coordinates; give some"
            )
        stated = [span.bandwidth_mbps for span in spans if span.bandwidth_mbps is not None]
        bypasses += [Span(ends, min(stated, default=None)) for ends in combinations(rim, 2)]
    return bypasses
