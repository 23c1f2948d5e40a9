"""Everything changes at random. The promises hold throughout, and then it all comes to rest."""

import itertools
import math
import random

import pytest

from edgeplace_operator.core.actions import Delete, Evict
from tests.cluster.builders import condition
from tests.cluster.replicated import (
    application,
    component,
    fleet,
    groups,
    new_image,
    points,
    renderer,
    service,
    vr_user,
)
from tests.simulation import audit
from tests.simulation.world import PINNED, World

SITES = "abcdef"
PAPERS = {"renderers": "arpa", "vr": "fqea-h", "services": "gossip", "applications": "mcapp-im"}
BASELINES = {"renderers": "random", "vr": "nearest", "services": "nearest", "applications": "match"}
WORKLOADS = {
    "free": "Renderer",
    "limited": "Renderer",
    "chat": "EdgeService",
    "map": "EdgeService",
    "fleet": "VRFleet",
    "app": "EdgeApplication",
}


class Churn:
    def __init__(self, seed):
        self.dice = dice = random.Random(seed)
        algorithms = [{}, PAPERS, {}, BASELINES][seed % 4]
        budget = dice.choice([1, 2, 4])
        self.world = world = World(algorithms=algorithms, max_moves=budget, start_timeout=60)
        self.names = (f"user-{number}" for number in itertools.count())
        self.nodes = [f"{site}-{n}" for site in SITES[:5] for n in range(dice.randint(1, 2))]
        for name in self.nodes:
            self.add_node(name)
        self.spots = {site: (dice.uniform(0, 40), dice.uniform(0, 40)) for site in SITES}
        for site in SITES:
            self.measure(site)
        parts = (
            component("front", userTraffic=8, maxLatencyMs=30),
            component("middle", load=20, stateSize=1),
            component("back", load=60, stateSize=3),
        )
        traffic = [{"from": "front", "to": "middle", "volume": 3}]
        colocation = dice.choice(["Allowed", "Forbidden"])
        world.apply(
            renderer("free", self.amounts(20), maxLatencyMs=25),
            renderer("limited", self.amounts(20), maxLoadPerReplica=30, relocationCost=10),
            service("chat", self.amounts(12), maxLatencyMs=20),
            service("map", self.amounts(8), maxLatencyMs=35),
            fleet(maxServers=dice.randint(1, 3), maxLatencyMs=30),
            application("app", "a", *parts, traffic=traffic, colocation=colocation),
        )

    def amounts(self, most):
        return {site: self.dice.randint(1, most) for site in self.dice.sample(SITES, 4)}

    def add_node(self, name):
        cost = {"edgeplace.dev/cost": str(self.dice.choice([1, 1, 2]))}
        self.world.nodes(name, cpu=self.dice.choice([3, 5, 8]), labels=cost)

    def measure(self, site):
        rtts = {
            other: round(math.dist(spot, self.spots[site]) * self.dice.uniform(0.7, 1.4), 1)
            for other, spot in self.spots.items()
            if other != site
        }
        self.world.latencies(site, **rtts)

    def disturb(self):
        """Tells whether someone may lose a seat by it."""
        harmless = [self.arrive] * 4 + [self.depart, self.shift, self.shift, self.roll_out]
        harmless += [self.cordon, self.world.restart, self.pin, self.sabotage]
        harmful = [self.fail_node, self.lose_pod, lambda: self.measure(self.dice.choice(SITES))]
        change = self.dice.choice(harmless + harmful)
        change()
        return change in harmful

    def arrive(self):
        for _ in range(self.dice.randint(1, 3)):
            site, game = self.dice.choice(SITES), self.dice.choice("xy")
            quality = self.dice.choice(["360p", "360p", "1080p"])
            self.world.apply(vr_user(next(self.names), site, game, minQuality=quality))

    def depart(self):
        for kind, name in list(self.world.bodies):
            if kind == "VRUser" and self.dice.random() < 0.5:
                self.world.delete(kind, name)

    def shift(self):
        name = self.dice.choice([name for name in WORKLOADS if name != "fleet"])
        changes = {
            "Renderer": {"demand": points(self.amounts(20))},
            "EdgeService": {"users": groups(self.amounts(12))},
            "EdgeApplication": {"user": {"site": self.dice.choice(SITES)}},
        }
        self.world.change(WORKLOADS[name], name, **changes[WORKLOADS[name]])

    def roll_out(self):
        name, changed = self.dice.choice(list(WORKLOADS)), new_image(tag=self.dice.randint(1, 9))
        if name == "app":
            parts = self.world.bodies["EdgeApplication", name]["spec"]["components"]
            parts = [part | {"template": changed} for part in parts[:2]] + parts[2:]
            self.world.change("EdgeApplication", name, components=parts)
        else:
            self.world.change(WORKLOADS[name], name, template=changed)

    def pin(self):
        name = self.dice.choice(list(WORKLOADS))
        self.world.change(WORKLOADS[name], name, self.dice.choice([PINNED, {}, {}]))

    def cordon(self):
        self.world.cordon(self.dice.choice(self.nodes), self.dice.random() < 0.6)

    def sabotage(self):
        target = self.dice.choice(self.nodes + [None] * len(self.nodes))
        fault = self.dice.choice(["never_ready", "refuses", "protects"])
        setattr(self.world, fault, lambda pod: pod.place == target)

    def fail_node(self):
        name = self.dice.choice(self.nodes)
        if self.dice.random() < 0.3:
            self.world.delete("Node", name)
            self.add_node(name)
        else:
            self.world.set_ready(name, self.dice.random() < 0.5)

    def lose_pod(self):
        if pods := self.world.pods():
            self.world.cache.pods.drop(self.dice.choice(pods).key)

    def heal(self):
        world = self.world
        world.never_ready = world.refuses = world.protects = lambda pod: False
        for name in self.nodes:
            world.set_ready(name, True)
        for name, kind in WORKLOADS.items():
            world.change(kind, name, {})


def seated(world):
    users = (name for kind, name in world.bodies if kind == "VRUser")
    return {name for name in users if world.status(name).get("phase") == "Edge"}


@pytest.mark.parametrize("seed", range(8))
def test_under_churn_every_promise_holds_and_then_nothing_moves(seed):
    churn = Churn(seed)
    world, keeping = churn.world, set()

    def nobody_is_unseated(world):
        assert keeping <= seated(world)
        keeping.update(seated(world))

    world.watchers += [audit.figures, nobody_is_unseated]
    for _ in range(40):
        harmful = churn.disturb()
        keeping &= set() if harmful else seated(world)
        if harmful:  # Those over their bound keep their seat only while a new server may come.
            world.watchers.remove(nobody_is_unseated)
            world.wait(70)
            world.watchers.append(nobody_is_unseated)
        world.wait(churn.dice.choice([0, 2, 10, 45]))

    churn.heal()
    world.wait(3600)
    audit.figures(world)
    done, written = len(world.history), len(world.writes())
    world.wait(7200)
    assert (world.history[done:], world.writes()[written:]) == ([], [])
    assert world.next_event() == math.inf
    for name in WORKLOADS:
        status = world.status(name)
        assert condition(status, "Settled")["reason"] in ("Settled", "NoRoom")
        assert len(world.pods(name)) == len(world.published(name))
    for state in world.cache.states.values():
        assert not (state.refused or state.blocked or state.noticed)
    assert not world.cache.moves
    for name in ("free", "limited", "chat", "map"):
        assert all(replica["serves"] for replica in world.status(name)["replicas"])
    assert all(server["users"] for server in world.status("fleet")["servers"])
    assert all(a.pod.managed.draining for _, a in world.history if isinstance(a, Evict))
    assert any(isinstance(action, Evict | Delete) for _, action in world.history)
