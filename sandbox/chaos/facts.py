"""The cluster as etcd holds it. All work is in one namespace, and every client gives a site."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from statistics import mean

from sandbox import fit
from sandbox.client import Body

PREFIX = "edgeplace.dev/"
ENDED = ("Succeeded", "Failed", "Rejected")

Latencies = Mapping[frozenset[str], float]


class Facts:
    def __init__(self) -> None:
        self.of: defaultdict[str, dict[str, Body]] = defaultdict(dict)
        """By kind and name."""
        self.latencies: Latencies = {}
        self.sites: dict[str, str] = {}
        """By node, also of nodes that are gone."""

    def put(self, kind: str, name: str, body: Body | None) -> None:
        if body is None:
            self.of[kind].pop(name, None)
        else:
            self.of[kind][name] = body
        if kind == "LatencyReport":
            self.latencies = _latencies(self.of[kind].values())
        elif kind == "Node" and body:
            self.sites[name] = body["metadata"]["labels"].get(PREFIX + "site", name)

    def rtt(self, site: str, node: str, latencies: Latencies | None = None) -> float:
        pair = frozenset((site, self.sites[node]))
        return 0 if len(pair) == 1 else (latencies or self.latencies).get(pair, math.inf)

    def owner(self, pod: Body) -> Body | None:
        for entry in pod["metadata"].get("ownerReferences", ()):
            found = self.of[entry["kind"]].get(entry["name"])
            if found and uid(found) == entry["uid"]:
                return found
        return None

    def pods(self, owner: Body) -> list[Body]:
        return [pod for pod in self.of["Pod"].values() if owner_uid(pod) == uid(owner)]

    def tenants(self, node: str, *, idle: bool = True) -> list[fit.Footprint]:
        """With or without the pools' `idle` servers."""
        pods = [pod for pod in self.of["Pod"].values() if pod["spec"].get("nodeName") == node]
        pods = [pod for pod in pods if idle or not is_idle(pod)]
        return [fit.footprint(pod) for pod in pods if not fit.has_ended(pod)]

    def has_room(self, node: str, specs: Iterable[Body], ports: int, *, idle: bool = False) -> bool:
        """For these pods together, and as many UDP ports. By default, idle servers give way."""
        body, tenants = self.of["Node"][node], self.tenants(node, idle=idle)
        if not is_open(body):
            return False
        first, last = map(int, body["metadata"]["labels"][PREFIX + "port-range"].split("-"))
        taken = {port.number for tenant in tenants for port in tenant.ports}
        wanted = sum((fit.footprint({"spec": spec}).requests for spec in specs), fit.Resources())
        short = fit.shortages(fit.Footprint(wanted, ()), tenants, fit.allocatable(body))
        return not short and len(set(range(first, last + 1)) - taken) >= ports


def name_of(body: Body) -> str:
    return str(body["metadata"]["name"])


def called(body: Body) -> str:
    return f"{body['kind']} {name_of(body)}"


def uid(body: Body) -> str:
    return str(body["metadata"]["uid"])


def owner_uid(pod: Body) -> str | None:
    return next((entry["uid"] for entry in pod["metadata"].get("ownerReferences", ())), None)


def note(pod: Body, name: str) -> str:
    """One of our annotations."""
    return str(pod["metadata"].get("annotations", {}).get(PREFIX + name, ""))


def status_of(body: Body | None) -> Body:
    return (body or {}).get("status") or {}


def holds(body: Body, condition: str) -> bool:
    entries = status_of(body).get("conditions", ())
    return any(entry["type"] == condition and entry["status"] == "True" for entry in entries)


def is_leaving(pod: Body) -> bool:
    return "deletionTimestamp" in pod["metadata"]


def is_idle(pod: Body) -> bool:
    return any(e["kind"] == "ServerPool" for e in pod["metadata"].get("ownerReferences", ()))


def is_bad(body: Body) -> bool:
    """Whether it was spoilt on purpose."""
    return name_of(body).startswith("bad-")


def is_open(node: Body) -> bool:
    spec = node["spec"]
    return fit.is_ready(node) and not (spec.get("unschedulable") or spec.get("taints"))


def bound_of(*holders: Body) -> float:
    """The first `maxLatencyMs` among them."""
    return next((float(h["maxLatencyMs"]) for h in holders if "maxLatencyMs" in h), math.inf)


def clients_of(spec: Body) -> dict[str, Body]:
    """Of a Renderer or an EdgeService."""
    return {client["name"]: client for client in spec.get("demand") or spec.get("users") or ()}


def _latencies(reports: Iterable[Body]) -> Latencies:
    directions = defaultdict(list)
    for spec in (report["spec"] for report in reports):
        for target in spec["targets"]:
            directions[frozenset((spec["from"], target["to"]))].append(target["rttMs"])
    return {pair: mean(rtts) for pair, rtts in directions.items()}
