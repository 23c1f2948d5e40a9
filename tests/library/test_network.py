"""Measured comes before declared, and declared before estimated. Unknown is never 0 ms."""

import math
import re

import networkx as nx
import numpy as np
import pytest

from edgeplace import ProblemError
from edgeplace.network import (
    Geo,
    Link,
    Location,
    Network,
    Report,
    Site,
    Source,
    Topology,
    great_circle_km,
)

INF = math.inf
DEGREE_KM = 6371.0088 * math.pi / 180
EQUATOR = [Site("a", Location(0, 0)), Site("b", Location(0, 10)), Site("c", Location(0, 20))]


def between(network, start, end):
    pair = network.index[start], network.index[end]
    assert network.rtt[pair] == pytest.approx(network.rtt[pair[::-1]])
    assert network.source[pair] == network.source[pair[::-1]]
    return network.rtt[pair], network.source[pair]


@pytest.mark.parametrize(
    ("start", "end", "degrees"),
    [
        ((12, 34), (12, 34), 0),
        ((0, 0), (90, 77), 90),
        ((0, 179), (0, -179), 2),
        ((-30, 10), (30, -170), 180),
        ((60, 0), (60, 180), 60),
    ],
)
def test_great_circles(start, end, degrees):
    assert great_circle_km(start, end) == pytest.approx(degrees * DEGREE_KM, abs=1e-3)


def test_the_estimate_is_a_line_over_distance():
    expected = (pytest.approx(1 + 0.015 * 10 * DEGREE_KM), Source.ESTIMATED)
    assert between(Network(EQUATOR), "a", "b") == expected
    steep = Network(EQUATOR, geo=Geo(base_ms=5, ms_per_km=1))
    assert between(steep, "a", "c")[0] == pytest.approx(5 + 20 * DEGREE_KM)


def test_each_pair_uses_its_best_source_even_where_a_weaker_one_is_quicker():
    network = Network(
        [*EQUATOR, Site("d")],
        topology=Topology([Link("a", "b", 100), Link("b", "hub", 200), Link("c", "far", 1)]),
        reports=[Report("a", {"b": 500})],
    )
    assert between(network, "a", "b") == (500, Source.MEASURED)
    assert between(network, "a", "hub") == (300, Source.DECLARED)
    assert between(network, "a", "c")[1] == Source.ESTIMATED
    assert between(network, "a", "d") == between(network, "a", "far") == (INF, Source.UNKNOWN)
    assert not network.rtt.diagonal().any()


@pytest.mark.parametrize(
    ("out", "back", "rtt"),
    [
        ([10], [], 10),
        ([], [10], 10),
        ([10], [20], 15),
        ([10, 900, 12], [], 12),
        ([10, 14], [1, 30, 20], 16),
        ([0], [], 0),
        ([INF], [], INF),
        ([INF, INF], [10], INF),
        ([INF, INF, 10], [], 10),
    ],
)
def test_reports_give_the_median_of_a_direction_and_the_mean_of_both(out, back, rtt):
    reports = [Report("a", {"b": ms}) for ms in out] + [Report("b", {"a": ms}) for ms in back]
    reports.append(Report("a", {"c": 1}))
    network = Network(EQUATOR, topology=Topology([Link("a", "b", 3)]), reports=reports)
    assert between(network, "a", "b") == (rtt, Source.MEASURED)


def test_a_measurement_is_not_shortened_by_a_detour_and_none_is_made_up_from_two():
    reports = [Report("a", {"b": 1, "c": 50}), Report("b", {"c": 1, "d": 1})]
    network = Network(reports=reports)
    assert between(network, "a", "c") == (50, Source.MEASURED)
    assert between(network, "a", "d") == (INF, Source.UNKNOWN)


def test_a_site_is_0_ms_from_itself_whatever_is_said():
    network = Network(topology=Topology([Link("a", "a", 5)]), reports=[Report("a", {"a": INF})])
    assert network.rtt.tolist() == [[0]]


def test_site_names_are_case_sensitive_and_sorted():
    network = Network([Site("fra"), Site("FRA")], reports=[Report("ams", {})])
    assert [site.name for site in network.sites] == ["FRA", "ams", "fra"]
    assert between(network, "fra", "FRA")[0] == INF


@pytest.mark.parametrize("seed", range(5))
def test_shortest_paths_agree_with_networkx(seed):
    random, graph = np.random.default_rng(seed), nx.MultiGraph()
    links = [Link(f"s{a}", f"s{b}", ms) for a, b, ms in random.integers(12, size=(16, 3)).tolist()]
    graph.add_weighted_edges_from(link[:3] for link in links)
    network = Network(topology=Topology(links))
    for start, lengths in nx.all_pairs_dijkstra_path_length(graph):
        for end in graph:
            assert between(network, start, end)[0] == lengths.get(end, INF)
            at, path = start, [links[number] for number in network.topology.path(start, end)]
            for link in path:
                at = {link.start: link.end, link.end: link.start}[at]
            assert at == (end if end in lengths else start)
            assert sum(link.rtt_ms for link in path) == lengths.get(end, 0)


def test_of_parallel_links_the_quickest_is_taken_and_then_the_widest():
    links = [Link("a", "b", 2, 10), Link("b", "a", 2, 99), Link("a", "b", 3), Link("a", "b", 2, 5)]
    topology = Topology(links)
    assert topology.path("a", "b") == topology.path("b", "a") == [1]
    assert topology.path("a", "a") == topology.path("a", "elsewhere") == []


def test_a_client_at_a_site():
    network = Network([Site("c")], topology=Topology([Link("a", "b", 7)]))
    assert network.from_site("a").rtt.tolist() == [0, 7, INF]
    assert network.from_site("elsewhere").rtt.tolist() == [INF] * 3


def test_a_client_that_measured_reaches_other_sites_through_the_quickest():
    links = [Link("a", "b", 1), Link("a", "c", 50), Link("b", "c", 4)]
    network = Network([Site("d")], topology=Topology(links))
    reach = network.from_latencies({"a": 10, "b": 30, "elsewhere": 1})
    assert reach.rtt.tolist() == [10, 30, 15, INF]
    assert reach.source.tolist() == [Source.MEASURED] * 2 + [Source.DECLARED, Source.UNKNOWN]
    assert network.from_latencies({"elsewhere": 1}).rtt.tolist() == [INF] * 4


def test_a_client_at_a_location_is_served_only_within_coverage():
    place = Location(0, 1)
    sites = [Site("a", place), Site("b", place, 112), Site("c", place, 111), Site("d")]
    reach, estimate = Network(sites).from_location(Location(0, 0)), 1 + 0.015 * DEGREE_KM
    assert reach.rtt == pytest.approx([estimate, estimate, INF, INF])
    assert (reach.source[0], reach.source[3]) == (Source.ESTIMATED, Source.UNKNOWN)
    assert between(Network(sites), "a", "c")[0] == 1


def test_a_network_without_sites():
    network = Network()
    assert network.rtt.shape == (0, 0)
    assert network.from_site("a").rtt.size == network.from_location(Location(0, 0)).rtt.size == 0


@pytest.mark.parametrize(
    ("build", "start"),
    [
        (lambda: Geo(base_ms=-1), "base_ms is -1"),
        (lambda: Geo(ms_per_km=math.nan), "ms_per_km is nan"),
        (lambda: Topology([Link("a", "b", INF)]), "links.rtt_ms[0] is inf"),
        (lambda: Topology([Link("a", "b", 1, -1)]), "links.bandwidth_mbps[0] is -1"),
        (lambda: Network([Site("a", Location(91, 0))]), "sites['a'].location is (91, 0)"),
        (lambda: Network([Site("a", None, -1)]), "sites.coverage_km[0] is -1"),
        (lambda: Network(reports=[Report("a", {"b": math.nan})]), "reports['a'].rtt_ms[0] is nan"),
        (lambda: Network().from_latencies({"a": -2}), "latencies_ms[0] is -2"),
        (lambda: Network().from_location(Location(0, math.nan)), "location is (0, nan)"),
    ],
)
def test_bad_input_is_refused_by_name(build, start):
    with pytest.raises(ProblemError, match="^" + re.escape(start)):
        build()
