"""A plan without a cluster is what the library finds, with figures that can be recomputed."""

import math
import random
from itertools import product

import numpy as np
import pytest
from pytest import approx

from edgeplace import applications, renderers, services, vr
from edgeplace_operator.core.actions import Create
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.simulation.preview import Preview
from tests.cluster.replicated import application, component, fleet, renderer, service, vr_user
from tests.simulation import audit
from tests.simulation.world import START, World

NODES = [f"n{number}" for number in range(7)]
HOMES = [f"h{number}" for number in range(9)]


class Region:
    """Random sites, as manifests and as the library's arrays."""

    def __init__(self, seed, cpu=6):
        self.dice, self.world = random.Random(seed), World()
        self.world.nodes(*NODES, cpu=cpu)
        spots = {s: (self.dice.uniform(0, 60), self.dice.uniform(0, 60)) for s in NODES + HOMES}
        between = {a: {b: round(math.dist(spots[a], spots[b]), 2) for b in NODES} for a in spots}
        for site, rtts in between.items():
            self.world.latencies(site, **{b: rtt for b, rtt in rtts.items() if b != site})
        self.rtt = np.array([list(between[home].values()) for home in HOMES])
        self.node_rtt = np.array([list(between[node].values()) for node in NODES])

    def amounts(self, most):
        return {home: self.dice.randint(1, most) for home in HOMES}

    def plan(self, *bodies, **algorithms):
        world = self.world
        world.apply(*bodies)
        preview = Preview(world.bodies.values(), Settings(algorithms), START).settle()
        assert not preview.cache.queue.due
        world.cache, world.outcomes = preview.cache, preview.cluster.outcomes
        creates = [a for o in world.outcomes for a in o.actions if isinstance(a, Create)]
        world.manifests = {create.pod.name: create.body for create in creates}
        assert len(creates) == len(world.pods())
        audit.capacity(world)
        audit.figures(world, exact=True)
        return world


@pytest.mark.parametrize("algorithm", renderers.ALGORITHMS)
@pytest.mark.parametrize("limit", [{}, {"maxLoadPerReplica": 25}])
def test_renderers(algorithm, limit):
    region = Region(1)
    loads = region.amounts(20)
    body = renderer("it", loads, replicaCost=150, maxLatencyMs=30, **limit)
    status = region.plan(body, renderers=algorithm).status("it")
    problem = renderers.Problem(
        rtt=region.rtt,
        load=list(loads.values()),
        host_cost=150,
        max_latency=30,
        max_load=limit.get("maxLoadPerReplica", math.inf),
        node_rtt=region.node_rtt,
    )
    result = renderers.solve(problem, algorithm)
    cost, served = status["cost"], sum(loads.values()) - sum(map(loads.get, status["unserved"]))
    # Over a baseline's replicas, routing may pack more than the baseline did.
    assert cost["total"] == approx(result.cost) or (algorithm != "auto" and served > result.served)
    assert result.lower_bound is None or cost["lowerBound"] == approx(result.lower_bound)


@pytest.mark.parametrize(
    ("algorithm", "count"), [("exact", 1), *product(("auto", "gossip", "nearest"), (1, 3))]
)
def test_services(algorithm, count):
    region = Region(2, cpu=5)
    users = [region.amounts(15) for _ in range(count)]
    bodies = (service(f"s{n}", counts, maxLatencyMs=30) for n, counts in enumerate(users))
    world = region.plan(*bodies, services=algorithm)
    problem = services.Problem(
        rtt=np.tile(region.rtt, (count, 1)),
        count=[n for counts in users for n in counts.values()],
        service=np.repeat(range(count), len(HOMES)),
        base=[[1000]] * count,
        per_user=100,
        capacity=5000,
        max_latency=30,
        node_rtt=region.node_rtt,
    )
    result = services.solve(problem, algorithm)
    replicas = [replica for n in range(count) for replica in world.status(f"s{n}")["replicas"]]
    shares = [share for replica in replicas for share in replica["serves"]]
    assert (sum(s["count"] for s in shares), len(replicas)) == (result.served, result.replicas)
    assert sum(s["count"] * s["latencyMs"] for s in shares) <= result.latency + 1e-6


@pytest.mark.parametrize("algorithm", vr.ALGORITHMS)
@pytest.mark.parametrize("capacity", [12, 40])
def test_vr(algorithm, capacity):
    region, games = Region(3), [0, 0, 0, 1, 1, 1]
    users = (vr_user(f"u{n}", HOMES[n], f"g{game}") for n, game in enumerate(games))
    status = region.plan(fleet(serverCapacity=capacity), *users, vr=algorithm).status("fleet")
    problem = vr.Problem(
        rtt=region.rtt[: len(games)],
        node_rtt=region.node_rtt,
        game=games,
        capacity=capacity,
        max_servers=2,
        level_cost=[5, 7, 9, 11, 13],
    )
    result = vr.solve(problem, algorithm)
    assert (status["admitted"], status["meanQoe"]) == (
        result.admitted,
        approx(result.mean_qoe, abs=1e-5),
    )


@pytest.mark.parametrize("algorithm", applications.ALGORITHMS)
def test_applications(algorithm):
    region, talk = Region(4), [9, 0, 2, 0]
    parts = (component(f"c{n}", load=5, userTraffic=volume) for n, volume in enumerate(talk))
    traffic = [{"from": f"c{n}", "to": f"c{n + 1}", "volume": 3} for n in range(3)]
    body = application("it", "h0", *parts, traffic=traffic, colocation="Forbidden")
    cost = region.plan(body, applications=algorithm).status("it")["cost"]
    problem = applications.Problem(
        node_rtt=region.node_rtt,
        user_rtt=region.rtt[0],
        load=[5] * 4,
        user_traffic=talk,
        traffic=3 * np.eye(4, k=1),
        colocation=False,
    )
    assert cost["total"] == approx(applications.solve(problem, algorithm).cost)


def every_kind(region):
    return (
        renderer("pictures", region.amounts(20), cpu=2),
        service("chat", region.amounts(5), maxLatencyMs=40),
        application("guide", "h0"),
        fleet(cpu=2),
        *(vr_user(home, home) for home in HOMES),
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_kinds_share_the_nodes(seed):
    region = Region(seed, cpu=2)
    world = region.plan(*every_kind(region))
    assert sum(pod.needs.requests["cpu"] for pod in world.pods()) >= 10_000


def test_with_no_node_each_kind_says_so():
    region = Region(0)
    for name in NODES:
        region.world.delete("Node", name)
    world = region.plan(*every_kind(region))
    for name in ("pictures", "chat", "guide", "fleet"):
        assert world.reason(name, "Placed") == "Unschedulable"


def test_without_clients_there_are_no_pods():
    world = Region(0).plan(renderer("pictures", {}), service("chat", {"h0": 0}), fleet())
    assert world.pods() == []
    assert {world.reason(name, "Placed") for name in ("pictures", "chat", "fleet")} == {"Placed"}
