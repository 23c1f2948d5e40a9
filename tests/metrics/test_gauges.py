"""The gauges of a leader, from a state that the test fills."""

import time
from types import SimpleNamespace

import pytest
from prometheus_client import generate_latest

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.snapshot import Solve
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.core.times import format_time
from edgeplace_operator.metrics.operator import Metrics, _gap
from edgeplace_operator.workloads.registry import traits
from tests.cluster.builders import network, node, pod, pool, report, resource, session, template
from tests.scheduler.test_online import contested, play
from tests.simulation.world import near_and_far


def fill(cache, *bodies):
    for body in bodies:
        scope = (
            {}
            if body["kind"] in ("Node", "EdgeNetwork", "LatencyReport")
            else {"namespace": "default"}
        )
        cache.put(body["kind"], body | {"metadata": scope | body["metadata"]})
    return cache


def scrape(cache):
    cache.set_network(cache.network_cache.builder(cache.ledger.nodes.values(), time.time())())
    lines = generate_latest(Metrics(cache, lambda: True).scrape()).decode().splitlines()
    pairs = (line.rsplit(" ", 1) for line in lines if line.startswith("edgeplace_"))
    return {series.removeprefix("edgeplace_"): float(value) for series, value in pairs}


def gauges(*bodies):
    return scrape(fill(Cache(Settings(), traits()), *bodies))


def with_status(body, **status):
    return body | {"status": status}


def placed_workloads(origin):
    """One of each kind on the node `edge`, with one client and a bound of 20 ms."""
    client, common = {"name": "client"} | origin, {"maxLatencyMs": 20, "template": template()}
    replicas = [{"node": "edge", "serves": [{"name": "client"}]}]
    demand, parts = [client | {"load": 1}], [{"name": "web"} | common]
    return [
        with_status(session("match", players=[client], **common), phase="Running", node="edge"),
        with_status(
            resource("Renderer", "r", demand=demand, replicaCost=1, **common), replicas=replicas
        ),
        with_status(
            resource("EdgeService", "s", users=[client], perUser={}, **common), replicas=replicas
        ),
        resource("VRFleet", "f", maxServers=1, serverCapacity=9, **common),
        with_status(resource("VRUser", "u", fleet="f", game="g", **origin), node="edge"),
        with_status(
            resource("EdgeApplication", "a", user=origin, components=parts),
            components=[{"name": "web", "node": "edge"}],
        ),
    ]


@pytest.mark.parametrize(
    ("origin", "over"),
    [
        ({"site": "home", "accessMs": 5}, 0),
        ({"site": "home", "accessMs": 5.1}, 1),
        ({"site": "unheard-of"}, 1),
        ({"latenciesMs": {"edge": 20}}, 0),
        ({"latenciesMs": {"edge": 18, "home": 0}, "accessMs": 3}, 1),
        ({"latenciesMs": {"home": 5}}, 0),
        ({"latenciesMs": {"home": 6}}, 1),
        ({"location": {"latitude": 51, "longitude": 9}}, 0),
        ({"location": {"latitude": 20, "longitude": 9}}, 1),
    ],
)
def test_every_kind_is_judged_against_its_bound(origin, over):
    sites = [{"name": "edge", "location": {"latitude": 50, "longitude": 9}}]
    found = gauges(
        network(("home", "edge", 15), sites=sites), node("edge"), *placed_workloads(origin)
    )
    assert [n for series, n in found.items() if series.startswith("over_bound")] == 5 * [over]


@pytest.mark.parametrize(
    ("spec", "phase", "over"),
    [
        ({"maxLatencyMs": 20, "processingMs": 6}, "Running", 1),
        ({"maxLatencyMs": 20, "processingMs": 6}, "Succeeded", 0),
        (
            {"maxLatencyMs": 9, "latencyRelaxation": [{"afterSeconds": 1, "maxLatencyMs": 15}]},
            "Placed",
            0,
        ),
        ({"processingMs": 999}, "Running", 0),
    ],
)
def test_the_bound_of_a_match(spec, phase, over):
    match = with_status(session("match", "home", **spec), phase=phase, node="edge")
    found = gauges(network(("home", "edge", 15)), node("edge"), match)
    assert found['over_bound_workloads{kind="GameSession"}'] == over


def test_the_use_of_a_site_counts_ready_nodes_and_every_pod_on_them():
    found = gauges(
        node("a", "fra", cpu=4, memory="1Gi"),
        node("b", "fra", cpu=2, memory="1Gi"),
        node("c", "fra", ready=False),
        pod("theirs", "a", cpu="1500m"),
        pod("ours", "b", schedulerName="edgeplace"),
        with_status(pod("done", "b", schedulerName="edgeplace"), phase="Succeeded"),
    )
    assert {k.partition("{")[0]: n for k, n in found.items() if '{site="fra"}' in k} == {
        "site_nodes": 2,
        "site_allocatable_cpu_cores": 6,
        "site_requested_cpu_cores": 2.5,
        "site_allocatable_memory_bytes": 2**31,
        "site_requested_memory_bytes": 0,
        "site_pods": 1,
        "site_price_seconds": 0,
    }


def test_a_pool_is_counted_by_site_and_its_idle_servers_are_requests():
    world = near_and_far()
    world.apply(pool(minPerSite=2, warmRatio=0.9))
    world.wait(20)
    found, at = scrape(world.cache), 'pool="default/arena",site="near"'
    assert found[f'pool_servers{{{at},state="idle"}}'] == found[f"pool_target_servers{{{at}}}"] == 2
    assert found['site_requested_cpu_cores{site="near"}'] == 2
    assert found['pool_target_warm_ratio{pool="default/arena"}'] == 0.9
    assert found['pool_failing{pool="default/arena"}'] == 0
    world.never_ready = lambda pod: True
    world.change("ServerPool", "arena", template=template("500m"))
    world.wait(400)
    assert scrape(world.cache)['pool_failing{pool="default/arena"}'] == 1


def test_the_price_is_highest_where_a_node_would_help_most():
    world = contested()
    play(world, 90, running=30)
    found = scrape(world.cache)
    # The island's players would gain 140 ms at the hub, and the city's 4 ms.
    assert 0.02 < found['site_price_seconds{site="hub"}'] <= 0.14
    assert found['site_price_seconds{site="side"}'] < 0.001


def test_reports_and_the_sources_of_round_trips():
    found = gauges(
        network(("a", "b", 10), ("b", "c", 10), sites=[{"name": "island"}]),
        report("a", {"b": 7}),
        report("b", {"c": 1}, measuredAt=format_time(time.time() - 301)),
    )
    assert [found[f'latency_reports{{state="{s}"}}'] for s in ("fresh", "stale")] == [1, 1]
    sources = ("measured", "declared", "estimated", "unknown")
    assert [found[f'site_pairs{{source="{source}"}}'] for source in sources] == [1, 2, 0, 3]
    assert found['site_rtt_seconds{from_site="b",to_site="a"}'] == 0.007
    assert 'site_rtt_seconds{from_site="a",to_site="island"}' not in found


def test_the_longest_wait_is_that_of_the_oldest():
    def waiting(name, seconds):
        since = format_time(time.time() - seconds)
        placed = {"type": "Placed", "status": "False", "lastTransitionTime": since}
        return with_status(session(name, "home"), conditions=[placed])

    cache = fill(Cache(Settings(), traits()), waiting("old", 4000), waiting("new", 5))
    cache.waiting = {Key("GameSession", "default", n): "Unschedulable" for n in ("old", "new")}
    found = scrape(cache)
    assert found['waiting_workloads{kind="GameSession",reason="Unschedulable"}'] == 2
    assert 4000 <= found['longest_wait_seconds{kind="GameSession"}'] < 5000


def test_qoe_is_a_share_of_each_fleets_own_best():
    def fleet(name, best):
        sizes = {"maxServers": 1, "serverCapacity": 9}
        return resource("VRFleet", name, qoe={"max": best}, template=template(), **sizes)

    def user(name, fleet, **status):
        return with_status(resource("VRUser", name, fleet=fleet, game="g", site="s"), **status)

    found = gauges(
        *(fleet("five", 5), fleet("hundred", 100)),
        user("a", "five", phase="Edge", qoe=4),
        user("b", "hundred", phase="Edge", qoe=70),
        user("c", "hundred", phase="Cloud"),
        user("d", "missing", phase="Pending"),
    )
    assert found["vr_qoe_ratio"] == pytest.approx(0.5)
    assert [found[f'vr_users{{phase="{p}"}}'] for p in ("Edge", "Cloud", "Pending")] == [2, 1, 1]


def test_series_come_with_sites_not_with_sessions_and_go_again():
    cache = Cache(Settings(), traits())
    empty = scrape(cache)
    nodes = [node(f"node-{n}", f"site-{n}") for n in range(100)]
    fill(cache, network(*((f"site-{n}", "hub", 1) for n in range(100))), *nodes)
    with_sites = scrape(cache)
    assert sum(series.startswith("site_rtt") for series in with_sites) == 50 * 50
    fill(cache, *(session(f"match-{n}", f"town-{n}") for n in range(1000)))
    assert scrape(cache).keys() == with_sites.keys()
    for key in list(cache.workloads):
        cache.drop(*key)
    for name in list(cache.ledger.nodes):
        cache.drop("Node", "", name)
    cache.drop("EdgeNetwork", "", "default")
    assert scrape(cache) == empty


@pytest.mark.parametrize(
    ("problem", "result", "gap"),
    [
        ("sessions", {"placed": 9, "placed_bound": 10, "cost": 5, "lower_bound": 5}, 0.1),
        ("sessions", {"placed": 9, "placed_bound": 9, "cost": 50, "lower_bound": 49}, 0.02),
        ("sessions", {"placed": 9, "placed_bound": None, "cost": 50, "lower_bound": None}, None),
        ("renderers", {"cost": 0, "lower_bound": 0}, 0),
        ("services", {"replicas": 5, "lower_bound": 4}, 0.2),
        ("vr", {}, None),
        ("applications", {"optimal": True}, 0),
    ],
)
def test_the_gap_is_that_of_the_first_objective_not_proved_best(problem, result, gap):
    solve = Solve(problem, None, SimpleNamespace(**{"optimal": False} | result), 0)
    assert _gap(solve) == pytest.approx(gap)
