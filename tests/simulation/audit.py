"""Judges statuses by the documented meaning of each field, with none of the planner's code."""

import math
from collections import Counter, defaultdict

from pytest import approx

from sandbox import fit

LEVELS = {"360p": 5, "720p": 7, "1080p": 9, "2k": 11, "4k": 13}


def entries(status):
    lists = (status.get(field, ()) for field in ("replicas", "servers", "components"))
    return [entry for found in lists for entry in found] or [status] * ("node" in status)


def capacity(world):
    tenants = defaultdict(list)
    for pod in (pod for pod in world.pods() if not pod.finished):
        footprint = fit.footprint(world.manifests[pod.name])
        room = fit.allocatable(world.bodies["Node", pod.place])
        assert not fit.shortages(footprint, tenants[pod.place], room), f"{pod.place} is overbooked"
        assert not fit.clashes(footprint, tenants[pod.place])
        tenants[pod.place].append(footprint)


def promises(world):
    """What holds at every moment."""
    assert not [o.key for o in world.outcomes[-50:] if o.waiting == "InternalError"]
    capacity(world)
    pods = {pod.name: pod for pod in world.pods()}
    for key, workload in world.cache.workloads.items():
        for entry in entries(workload.status):
            if "address" in entry and entry.get("phase") != "Placed":
                pod, node = pods[entry["podName"]], world.bodies["Node", entry["node"]]
                assert pod.ready and fit.is_ready(node), f"{key} publishes {pod.name}"
                assert not pod.managed.draining
        for server in workload.status.get("servers", ()):
            assert server["used"] <= server["capacity"]


def figures(world, exact=False):
    """Recomputes every status. It must have been planned since the last change."""
    judges = {
        "Renderer": _renderer,
        "EdgeService": _service,
        "VRFleet": _fleet,
        "EdgeApplication": _application,
    }
    for (kind, name), body in world.bodies.items():
        if kind in judges:
            status = world.status(name)
            assert status["observedGeneration"] == body["metadata"]["generation"]
            judges[kind](_Facts(world, name, exact), body["spec"], status)


class _Facts:
    def __init__(self, world, name, exact):
        self.world, self.name, self.exact = world, name, exact

    def label(self, node, name, default=None):
        labels = self.world.bodies["Node", node]["metadata"]["labels"]
        return labels.get(f"edgeplace.dev/{name}", default)

    def rtt(self, site, node):
        ends = frozenset((site, self.label(node, "site")))
        found = 0 if len(ends) == 1 else self.world.rtts.get(ends)
        return math.inf if found is None else found

    def reach(self, origin, node):
        return self.rtt(origin["site"], node) + origin.get("accessMs", 0)

    def between(self, first, second):
        return self.rtt(self.label(first, "site"), second)

    def cost(self, node):
        return float(self.label(node, "cost", 1))

    def check_client(self, origin, node, latency, bound):
        """Over the bound only while a pod that would do better is starting, or was just refused."""
        assert latency == approx(self.reach(origin, node), abs=1e-3)
        starting = not (self.exact or all(pod.ready for pod in self.world.pods(self.name)))
        refused = any(key.name == self.name for key in self.world.cache.queue.due)
        assert bound is None or latency <= bound + 1e-3 or starting or refused


def _renderer(facts, spec, status):
    points, latency = {point["name"]: point for point in spec["demand"]}, 0
    nodes = [replica["node"] for replica in status["replicas"]]
    assert len(set(nodes)) == len(nodes)
    for replica in status["replicas"]:
        assert "address" in replica or not replica["serves"]
        load = 0
        for served in replica["serves"]:
            point = points.pop(served["name"])
            bound = point.get("maxLatencyMs", spec.get("maxLatencyMs"))
            facts.check_client(point, replica["node"], served["latencyMs"], bound)
            latency += point["load"] * facts.reach(point, replica["node"])
            load += point["load"]
        assert load <= spec.get("maxLoadPerReplica", math.inf)
    assert sorted(status["unserved"]) == sorted(points)
    hosting, cost = spec["replicaCost"] * sum(map(facts.cost, nodes)), status["cost"]
    assert (cost["hosting"], cost["latency"]) == approx((hosting, latency))
    assert cost["lowerBound"] <= cost["total"] == approx(hosting + latency)


def _service(facts, spec, status):
    groups = {group["name"]: group for group in spec["users"]}
    counted = Counter({entry["name"]: entry["count"] for entry in status["unserved"]})
    assert len({replica["node"] for replica in status["replicas"]}) == len(status["replicas"])
    for replica in status["replicas"]:
        assert "address" in replica or not replica["serves"]
        for served in replica["serves"]:
            counted[served["name"]] += served["count"]
            group, bound = groups[served["name"]], spec.get("maxLatencyMs")
            facts.check_client(group, replica["node"], served["latencyMs"], bound)
        users = sum(served["count"] for served in replica["serves"])
        base = _cpu(spec["template"]["spec"])
        each = _millis(spec["perUser"].get("cpu", "0"))
        if facts.exact:
            assert _cpu(facts.world.manifests[replica["podName"]]["spec"]) >= base + each * users
        assert users <= replica.get("seats", math.inf)
    assert +counted == +Counter({name: group.get("count", 1) for name, group in groups.items()})


def _cpu(spec):
    return _millis(spec["containers"][0]["resources"]["requests"]["cpu"])


def _millis(text):
    return int(text[:-1]) if text.endswith("m") else round(1000 * float(text))


def _fleet(facts, spec, status):
    costs = {level["name"]: level["cost"] for level in spec.get("qualityLevels", ())} or LEVELS
    users = [
        (body["spec"], facts.world.status(name))
        for (kind, name), body in facts.world.bodies.items()
        if kind == "VRUser" and body["spec"]["fleet"] == facts.name
    ]
    seated = [(user, seat) for user, seat in users if seat["phase"] == "Edge"]
    scores, spreads = [], []
    for user, seat in seated:
        paths = [
            (facts.between(seat["node"], other["node"]) + facts.reach(mate, other["node"])) / 2
            for mate, other in seated
            if mate["game"] == user["game"]
        ]
        level = list(costs).index(seat["quality"]) + 1
        assert level > list(costs).index(user.get("minQuality", next(iter(costs))))
        spreads.append(max(paths) - min(paths))
        scores.append(5 / (1 + math.exp(3 * (spreads[-1] / 10 / level - 1))))
        assert seat["qoe"] == approx(scores[-1], abs=1e-5 if facts.exact else 0.1001)
        rtt = facts.reach(user, seat["node"])
        facts.check_client(user, seat["node"], rtt, spec.get("maxLatencyMs"))
        assert seat["latencyMs"] == approx(rtt, abs=1e-3 if facts.exact else max(2, rtt / 20))
        assert not facts.exact or seat["viewInconsistencyMs"] == approx(spreads[-1], abs=1e-3)
    for _, seat in users:
        if seat["phase"] == "Cloud":
            assert ("node" in seat, seat.get("address")) == (False, spec.get("cloudEndpoint"))
    for server in status["servers"]:
        guests = [seat for _, seat in seated if seat["podName"] == server["podName"]]
        capacity = facts.label(server["node"], "vr-capacity", spec["serverCapacity"])
        assert server["capacity"] == float(capacity)
        if "address" in server:
            assert server["users"] == len(guests)
            assert server["used"] == sum(costs[seat["quality"]] for seat in guests)
    assert status["admitted"] == len(seated)
    assert status["meanQoe"] == approx(sum(scores) / max(len(users), 1), abs=1e-5)
    assert status["fairnessLossMs"] == approx(sum(spreads) / max(len(seated), 1), abs=1e-3)
    if facts.exact or all(pod.ready for pod in facts.world.pods(facts.name)):
        assert len({seat["node"] for _, seat in seated}) <= spec["maxServers"]


def _application(facts, spec, status):
    node_of = {entry["name"]: entry["node"] for entry in status["components"]}
    components = {component["name"]: component for component in spec["components"]}
    if node_of.keys() != components.keys():
        assert status["phase"] == ("Running" if node_of else "Pending")
        return
    price = spec.get("transferCost", 1)
    compute = sum(c.get("load", 0) * facts.cost(node_of[name]) for name, c in components.items())
    user = price * sum(
        component["userTraffic"] * facts.reach(spec["user"], node_of[name])
        for name, component in components.items()
        if component.get("userTraffic")
    )
    traffic = price * sum(
        entry["volume"] * facts.between(node_of[entry["from"]], node_of[entry["to"]])
        for entry in spec.get("traffic", ())
    )
    cost = defaultdict(lambda: math.inf, status["cost"])
    assert (cost["compute"], cost["user"], cost["traffic"]) == approx((compute, user, traffic))
    assert cost["total"] == approx(compute + user + traffic + cost["relocation"])
