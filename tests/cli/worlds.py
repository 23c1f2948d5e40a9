"""Random inputs with every kind, and a check of their statuses that shares no code with `plan`."""

import math
import random
from collections import Counter, defaultdict
from itertools import product

from pytest import approx

from tests.cluster.builders import GAME_PORT, network, node, resource, template

SITES = ["a", "b", "c", "d", "e"]
LEVELS = {"360p": 5, "720p": 7, "1080p": 9, "2k": 11, "4k": 13}


def world(seed):
    chance = random.Random(seed)

    def client(**fields):
        measured = {site: chance.randint(1, 25) for site in chance.sample(SITES, 2)}
        origin = chance.choice([{"site": chance.choice(SITES)}, {"latenciesMs": measured}])
        return fields | origin | {"accessMs": chance.randint(0, 3)}

    def workload(kind, name, **spec):
        pod = {"template": template(chance.randint(1, 2)), "ports": GAME_PORT}
        return resource(kind, name, maxLatencyMs=chance.randint(15, 45), **pod, **spec)

    links = [(s, chance.choice(SITES[:n]), chance.randint(3, 20)) for n, s in enumerate(SITES) if n]
    bodies = [network(*links)]
    for n in range(5):
        labels = {"edgeplace.dev/cost": str(chance.randint(1, 3))}
        bodies.append(node(f"n{n}", chance.choice(SITES), cpu=chance.randint(3, 8), labels=labels))
    for n in range(5):
        players = [client(name=f"p{p}") for p in range(2)]
        bodies.append(workload("GameSession", f"match-{n}", players=players, processingMs=n))
    demand = [client(name=f"d{n}", load=chance.randint(1, 9)) for n in range(6)]
    bodies.append(
        workload("Renderer", "render", demand=demand, replicaCost=40, maxLoadPerReplica=20)
    )
    bodies.append(workload("VRFleet", "fleet", maxServers=2, serverCapacity=16))
    bodies += [
        resource("VRUser", f"u{n}", **client(fleet="fleet", game="xy"[n % 2])) for n in range(5)
    ]
    for name in ("chat", "voice"):
        users = [client(name=f"g{n}", count=chance.randint(1, 12)) for n in range(3)]
        bodies.append(workload("EdgeService", name, users=users, perUser={"cpu": "100m"}))
    components = [
        {"name": name, "template": template(1), "load": chance.randint(0, 30), "userTraffic": n}
        for n, name in enumerate(["store", "logic", "view"])
    ]
    traffic = [
        {"from": "view", "to": "logic", "volume": 3},
        {"from": "logic", "to": "store", "volume": 1},
    ]
    return [
        *bodies,
        resource("EdgeApplication", "app", user=client(), components=components, traffic=traffic),
    ]


class Checker:
    """For inputs of `world` without statuses."""

    def __init__(self, bodies, statuses, without=()):
        self._statuses = statuses
        self._specs = {b["metadata"]["name"]: (b["kind"], b.get("spec")) for b in bodies}
        self._nodes = {
            body["metadata"]["name"]: body
            for body in bodies
            if body["kind"] == "Node" and body["metadata"]["name"] not in without
        }
        self._between = defaultdict(lambda: math.inf, {(site, site): 0 for site in SITES})
        for link in bodies[0]["spec"]["links"]:
            self._between[link["from"], link["to"]] = link["rttMs"]
            self._between[link["to"], link["from"]] = link["rttMs"]
        for via, a, b in product(SITES, repeat=3):
            through = self._between[a, via] + self._between[via, b]
            self._between[a, b] = min(self._between[a, b], through)
        self._cpu, self._ports = Counter(), Counter()

    def check(self):
        for name, (kind, spec) in self._specs.items():
            if kind not in ("Node", "EdgeNetwork", "VRUser"):
                getattr(self, f"_{kind.lower()}")(spec, self._statuses[name])
        for name, used in self._cpu.items():
            assert used <= float(self._nodes[name]["status"]["allocatable"]["cpu"]) + 1e-9
        assert set(self._ports.values()) <= {1}

    def _label(self, name, label):
        return self._nodes[name]["metadata"]["labels"][f"edgeplace.dev/{label}"]

    def _apart(self, first, second):
        return self._between[self._label(first, "site"), self._label(second, "site")]

    def _rtt(self, origin, name):
        site = self._label(name, "site")
        measured = origin.get("latenciesMs") or {origin["site"]: 0}
        onward = min(ms + self._between[start, site] for start, ms in measured.items())
        return measured.get(site, onward) + origin["accessMs"]

    def _pod(self, source, entry, more_cpu=0):
        (container,) = source["template"]["spec"]["containers"]
        self._cpu[entry["node"]] += float(container["resources"]["requests"]["cpu"]) + more_cpu
        assert entry["site"] == self._label(entry["node"], "site")
        assert entry["address"] and len(entry["ports"]) == len(source.get("ports", ()))
        self._ports.update((entry["node"], port["port"]) for port in entry["ports"])

    def _gamesession(self, spec, status):
        assert status["phase"] == ("Placed" if "node" in status else "Pending")
        if "node" in status:
            self._pod(spec, status)
            rtts = [self._rtt(p, status["node"]) + spec["processingMs"] for p in spec["players"]]
            assert [player["latencyMs"] for player in status["players"]] == rtts
            assert status["latency"]["maxMs"] == max(rtts) <= spec["maxLatencyMs"]
            assert status["latency"]["meanMs"] == approx(sum(rtts) / len(rtts))

    def _served(self, spec, clients, status):
        clients = {client["name"]: client for client in clients}
        assert len({replica["node"] for replica in status["replicas"]}) == len(status["replicas"])
        for replica in status["replicas"]:
            assert replica["serves"]
            for served in replica["serves"]:
                rtt = self._rtt(clients[served["name"]], replica["node"])
                assert served["latencyMs"] == rtt <= spec["maxLatencyMs"]
            yield replica, [(clients[served["name"]], served) for served in replica["serves"]]

    def _renderer(self, spec, status):
        hosting, latency, names = 0, 0, list(status["unserved"])
        for replica, points in self._served(spec, spec["demand"], status):
            self._pod(spec, replica)
            hosting += spec["replicaCost"] * float(self._label(replica["node"], "cost"))
            latency += sum(point["load"] * served["latencyMs"] for point, served in points)
            names += [point["name"] for point, _ in points]
            assert sum(point["load"] for point, _ in points) <= spec["maxLoadPerReplica"]
        assert sorted(names) == [point["name"] for point in spec["demand"]]
        cost = status["cost"]
        assert (cost["hosting"], cost["latency"]) == approx((hosting, latency))
        assert cost["lowerBound"] <= cost["total"] == approx(hosting + latency)

    def _edgeservice(self, spec, status):
        counts = Counter({group["name"]: group["count"] for group in status["unserved"]})
        for replica, groups in self._served(spec, spec["users"], status):
            here = {served["name"]: served["count"] for _, served in groups}
            assert sum(here.values()) <= replica["seats"]
            self._pod(spec, replica, 0.1 * replica["seats"])
            counts.update(here)
        assert counts == {group["name"]: group["count"] for group in spec["users"]}

    def _vrfleet(self, spec, status):
        users = [(u, self._statuses[n]) for n, (kind, u) in self._specs.items() if kind == "VRUser"]
        seated = [(user, seat) for user, seat in users if seat["phase"] == "Edge"]
        assert all(s["phase"] == "Edge" or (s["phase"], s["qoe"]) == ("Cloud", 0) for _, s in users)
        for user, seat in seated:
            own = self._rtt(user, seat["node"])
            paths = [
                (own + self._apart(seat["node"], theirs["node"]) + theirs["latencyMs"]) / 2
                for other, theirs in seated
                if other["game"] == user["game"]
            ]
            spread, level = max(paths) - min(paths), list(LEVELS).index(seat["quality"]) + 1
            assert seat["latencyMs"] == own <= spec["maxLatencyMs"]
            assert seat["viewInconsistencyMs"] == approx(spread)
            assert seat["qoe"] == approx(
                5 / (1 + math.exp(3 * (spread / 10 / level - 1))), abs=1e-5
            )
        assert {seat["node"] for _, seat in seated} == {s["node"] for s in status["servers"]}
        assert len(status["servers"]) <= spec["maxServers"]
        for server in status["servers"]:
            self._pod(spec, server)
            costs = [
                LEVELS[seat["quality"]] for _, seat in seated if seat["node"] == server["node"]
            ]
            assert server["users"] == len(costs)
            assert server["used"] == sum(costs) <= spec["serverCapacity"]
        assert status["admitted"] == len(seated)
        assert status["meanQoe"] == approx(sum(s["qoe"] for _, s in users) / len(users), abs=1e-5)

    def _edgeapplication(self, spec, status):
        at = {entry["name"]: entry["node"] for entry in status["components"]}
        assert status["phase"] == ("Placed" if at else "Pending")
        if not at:
            return
        total = sum(t["volume"] * self._apart(at[t["from"]], at[t["to"]]) for t in spec["traffic"])
        for component, entry in zip(spec["components"], status["components"], strict=True):
            self._pod(component, entry)
            total += component["load"] * float(self._label(entry["node"], "cost"))
            total += component["userTraffic"] * self._rtt(spec["user"], entry["node"])
        assert status["cost"]["total"] == approx(total)
