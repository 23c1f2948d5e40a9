"""What every kind weighs beside the round trip: loss, jitter, a node's cost, and its region."""

import gc
import random
import weakref
from statistics import median

import pytest

from edgeplace_operator.core.times import format_time
from edgeplace_operator.extender import verbs
from edgeplace_operator.extender.protocol import Offer, PodAnnotations
from edgeplace_operator.extender.ranking import Rankings
from tests.cli.running import edgeplace, planned
from tests.cluster.builders import network, node, report, resource, session
from tests.cluster.replicated import application, component, fleet, renderer, service, vr_user
from tests.extender.serving import state_of
from tests.simulation import audit
from tests.simulation.world import World

KINDS = {
    "session": lambda **spec: [session("it", "home", **spec)],
    "renderer": lambda **spec: [renderer("it", {"home": 10}, **spec)],
    "free renderer": lambda **spec: [renderer("it", {"home": 10}, replicaCost=0, **spec)],
    "service": lambda **spec: [service("it", {"home": 4}, **spec)],
    "fleet": lambda **spec: [fleet("it", **spec), vr_user("u", "home", fleet="it")],
    "application": lambda **spec: [
        application("it", "home", component("front", userTraffic=10, **spec))
    ],
}
MOVING = ["renderer", "service", "application"]
NODES = [node("a", "a"), node("b", "b")]
HOME = PodAnnotations("[{site: home}]", None)


def measured(at=None, **paths):
    """Each path from `home` is a round trip, a loss and a jitter."""
    fields = ("to", "rttMs", "lossRatio", "jitterMs")
    targets = [dict(zip(fields, (to, *path), strict=True)) for to, path in paths.items()]
    stamp = {"measuredAt": format_time(at)} if at else {}
    return resource("LatencyReport", "home", **{"from": "home"}, targets=targets, **stamp)


def where(*given):
    return [entry["node"] for entry in audit.entries(planned(*given)["it"])]


def nearest(*given):
    rankings = Rankings(state_of(*given).latency_map())
    return verbs.nearest(Offer(HOME, list(rankings.nodes), None), rankings.of(HOME))["NodeNames"]


def priced(name, site, cost, **fields):
    return node(name, site, labels={"edgeplace.dev/cost": str(cost)}, **fields)


def zonal(zone, **labels):
    topology = {"topology.kubernetes.io/zone": zone, "topology.kubernetes.io/region": zone[:-1]}
    return node(zone, labels=topology | labels)


@pytest.mark.parametrize("kind", [*KINDS, "extender"])
@pytest.mark.parametrize(
    ("flaw", "quality", "best"),
    [
        ((0.01, 0), None, "b"),
        ((0, 5), None, "b"),
        ((0.004, 1.5), None, "a"),
        ((0.6, 0), {"msPerLossPercent": 0}, "a"),
        ((0, 40), {"msPerJitterMs": 0}, "a"),
    ],
)
def test_loss_and_jitter_count_as_milliseconds(kind, flaw, quality, best):
    given = [*NODES, measured(a=(16, *flaw), b=(20, 0, 0))]
    given += [network(quality=quality)] if quality else []
    assert (nearest(*given) if kind == "extender" else where(*given, *KINDS[kind]())) == [best]


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_and_statuses_are_of_plain_round_trips(kind):
    work = KINDS[kind](maxLatencyMs=18)
    lossy, clean = (
        planned(*NODES, measured(a=(16, loss, 0), b=(20, 0, 0)), *work) for loss in (0.5, 0)
    )
    for status in (*lossy.values(), *clean.values()):
        for each in status["conditions"]:
            del each["lastTransitionTime"]
    assert lossy == clean
    assert audit.entries(lossy["it"])[0]["node"] == "a"


def test_the_way_onward_from_a_site_that_a_client_measured_counts_its_loss():
    match = session("it", players=[{"name": "p", "latenciesMs": {"home": 3}}])
    given = [*NODES, measured(a=(16, 0.1, 0), b=(20, 0, 0)), match]
    assert where(*given) == ["b"]
    assert "(+50.0 for loss and jitter) 19.0 ms" in edgeplace("explain", "gsn/it", given=given).out


def test_components_keep_off_a_lossy_path_between_them():
    parts = component("front", cpu=3, userTraffic=1, maxLatencyMs=1), component("back", cpu=3)
    app = application("it", "home", *parts, traffic=[{"from": "front", "to": "back", "volume": 1}])
    paths = measured(a=(16, 0.1, 0), b=(20, 0, 0))
    assert where(*NODES, node("home", "home"), paths, app) == ["home", "b"]


def sample(rng, loss, jitter):
    """As a probe makes its figures."""
    lost = sum(rng.random() < loss for _ in range(30))
    return 20, lost / 30, median(abs(rng.gauss(0, jitter)) for _ in range(15))


def probed(world, rng, rounds, **paths):
    for _ in range(rounds):
        world.apply(measured(world.now, **{to: sample(rng, *p) for to, p in paths.items()}))
        world.wait(135)


@pytest.mark.parametrize(("loss", "jitter"), [(0.002, 0.5), (0.02, 3), (0.1, 15)])
@pytest.mark.parametrize("kind", MOVING)
def test_noise_moves_nothing_but_a_path_that_turns_bad_is_left(kind, loss, jitter):
    world, rng = World(), random.Random(f"{kind}{loss}")
    world.apply(*NODES, *KINDS[kind]())
    probed(world, rng, 100, a=(loss, jitter), b=(loss, jitter))
    (first,) = world.places()
    assert (len(world.manifests), world.events("Moving")) == (1, [])
    (other,) = {"a", "b"} - {first}
    probed(world, rng, 3, **{first: (0.6, jitter), other: (loss, jitter)})
    assert world.places() == [other]


def test_a_small_loss_that_lasts_is_left_too():
    world, rng = World(), random.Random(0)
    world.apply(*NODES, measured(a=(19, 0, 0), b=(20, 0, 0)), *KINDS["renderer"]())
    world.wait(10)
    assert world.places() == ["a"]
    probed(world, rng, 15, a=(0.05, 1), b=(0, 1))
    assert world.places() == ["b"]


@pytest.mark.parametrize("kind", [*list(KINDS)[1:], "extender"])
@pytest.mark.parametrize("cheap", ["a-1", "a-2", "c"])
def test_the_cheapest_of_equally_near_nodes_is_taken(kind, cheap):
    given = [priced(name, name[0], 2 if name == cheap else 9) for name in ("a-1", "a-2", "c")]
    given += [priced("b", "b", 2), report("home", {"a": 5, "b": 5.1, "c": 5})]
    assert (nearest(*given) if kind == "extender" else where(*given, *KINDS[kind]())) == [cheap]


def test_cheap_nodes_are_not_overfilled():
    nodes = [priced("a-1", "a", 9, cpu=9), priced("a-2", "a", 1, cpu=2), report("home", {"a": 5})]
    assert sorted(where(*nodes, application("it", "home"))) == ["a-2", "a-2"]
    big = application("it", "home", component("x", cpu=2), component("y", cpu=2))
    assert sorted(where(*nodes, big)) == ["a-1", "a-2"]
    both = planned(*nodes, *(service(name, {"home": 4}) for name in "xy"))
    assert sorted(status["replicas"][0]["node"] for status in both.values()) == ["a-1", "a-2"]


@pytest.mark.parametrize("kind", ["free renderer", "service", "fleet", "application"])
def test_nothing_moves_for_a_tie(kind):
    world = World()
    world.apply(priced("a-1", "a", 9), report("home", {"a": 5}), *KINDS[kind]())
    world.wait(10)
    world.apply(priced("a-2", "a", 1))
    world.wait(600)
    assert world.places() == ["a-1"]


@pytest.mark.parametrize(
    ("origin", "known", "rtt"),
    [
        ({"latenciesMs": {"eu-1": 12, "us-1": 90}}, [], 12),
        ({"latenciesMs": {"eu-1": 12, "eu-1a": 14}}, [], 14),
        ({"latenciesMs": {"us-1": 5}}, [report("us-1", {"eu-1": 80})], 85),
        ({"site": "eu-1"}, [], 0),
        ({"site": "home"}, [network(("home", "hub", 3), ("hub", "eu-1", 4))], 7),
        ({"site": "home"}, [report("home", {"eu-1": 9})], 9),
        ({"site": "home"}, [report("home", {"eu-1": 9}), network(("home", "eu-1a", 30))], 30),
        ({"site": "us-1a"}, [report("eu-1", {"us-1": 80})], 80),
        ({"site": "eu-1b"}, [], 1),
        (
            {"location": {"latitude": 53, "longitude": -6}},
            [network(sites=[{"name": "eu-1", "location": {"latitude": 53, "longitude": -6}}])],
            1,
        ),
    ],
)
def test_a_region_stands_in_for_a_site_without_a_latency(origin, known, rtt):
    others = [zonal(zone) | {"spec": {"unschedulable": True}} for zone in ("eu-1b", "us-1a")]
    match = session("it", players=[{"name": "p"} | origin])
    status = planned(zonal("eu-1a"), *others, *known, match)["it"]
    assert (status["site"], status["latency"]["maxMs"]) == ("eu-1a", rtt)


def test_a_region_lends_its_loss_and_its_links_and_needs_no_warning():
    nodes = zonal("eu-1a"), zonal("eu-2a")
    paths = measured(**{"eu-1": (5, 0.2, 0), "eu-2": (9, 0, 0)})
    assert where(*nodes, paths, session("it", "home")) == nearest(*nodes, paths) == ["eu-2a"]
    links = network(("home", "eu-1", 5, 10), ("home", "eu-2", 9), ("eu-1a", "office", 1))
    ran = edgeplace(
        "plan", "-ojson", given=[*nodes, links, session("it", "home", bandwidthMbps=20)]
    )
    assert (ran.statuses()["it"]["node"], ran.err) == ("eu-2a", "")


def test_a_region_label_that_comes_later_places_what_waits():
    world = World()
    world.watchers.clear()
    world.apply(node("eu-1a"), report("home", {"eu-1": 9}), session("it", "home"))
    world.wait(1)
    assert world.places() == []
    world.apply(zonal("eu-1a"))
    world.wait(1)
    assert world.places() == ["eu-1a"]


def test_an_old_map_is_freed_without_the_garbage_collector():
    world = World()
    world.watchers.clear()
    world.apply(*NODES, network(("home", "a", 5, 100)), measured(world.now, a=(5, 0.1, 1)))
    for number, (kind, work) in enumerate(KINDS.items()):
        first, *users = work(**({"bandwidthMbps": 1} if kind == "session" else {}))
        world.apply(first | {"metadata": {"name": "it" if users else f"w{number}"}}, *users)
    gc.disable()
    try:
        world.wait(10)
        old = world.cache.latency_map()
        rankings = Rankings(old)
        assert rankings.of(HOME).reasons()
        held = [weakref.ref(each) for each in (old, old.network, old.table, rankings)]
        del old, rankings
        world.apply(node("c", "c"), measured(world.now, a=(6, 0.1, 1)))
        world.wait(10)
        assert [each() for each in held] == [None] * 4
    finally:
        gc.enable()
