"""Judges every change as it is stored: the observer's promises, and those about placements."""

import math
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from typing import Generic, TypeVar

import orjson

from sandbox import fit
from sandbox.chaos.endpoints import DeadEndpoints
from sandbox.chaos.facts import (
    Facts,
    Latencies,
    bound_of,
    called,
    clients_of,
    is_bad,
    is_leaving,
    name_of,
    note,
    owner_uid,
    status_of,
    uid,
)
from sandbox.chaos.matches import Matches
from sandbox.client import Body
from sandbox.observer import JUDGED, Judge, change_of

_Value = TypeVar("_Value")


class _Past(Generic[_Value]):
    """The values that something has had."""

    def __init__(self) -> None:
        self._values: list[tuple[float, _Value]] = []

    def add(self, value: _Value) -> None:
        self._values.append((time.monotonic(), value))

    def within(self, seconds: float) -> Iterator[_Value]:
        for since, value in reversed(self._values):
            yield value
            if since < time.monotonic() - seconds:
                return


class Auditor:
    """Listens to a journal. `grace` is the seconds by which the operator's view may lag.

    It excuses nothing that the operator did itself: among our own pods there is no grace.
    """

    def __init__(self, grace: float) -> None:
        self.lock = threading.Lock()
        """Hold it to read `facts`."""
        self.facts = Facts()
        self.tally: Counter[str] = Counter()
        self.matches = Matches(self.facts, self.tally, self.broken, grace)
        self.dead_endpoints = DeadEndpoints(self.facts, grace)
        self.turned_away: Counter[str] = Counter()
        """How many pods each node's kubelet has refused for its own pressure."""
        self.on_binding: dict[str, Callable[[], None]] = {}
        """By a workload's name: called when its first pod is bound."""
        self._grace = grace
        self._judge = Judge(grace, patient=True)
        self._latencies: _Past[Latencies] = _Past()
        self._specs: defaultdict[str, _Past[Body]] = defaultdict(_Past)
        self._readiness: defaultdict[str, _Past[bool]] = defaultdict(_Past)

    def patrol(self) -> None:
        """Looks for what is overdue."""
        with self.lock:
            self.matches.patrol()
            for complaint in self.dead_endpoints.patrol():
                self.broken(complaint)

    def violations(self) -> list[str]:
        with self.lock:
            return list(self._judge.violations)

    def __call__(self, kind: str, before: Body | None, after: Body | None, at: int) -> None:
        body = after or before
        assert body is not None
        with self.lock:
            self.tally["changes judged"] += 1
            self.facts.put(kind, name_of(body), after)
            if kind in JUDGED:
                self._judge.step([change_of(kind, body, after is None, at)], blind=False)
            if kind == "LatencyReport":
                self._latencies.add(self.facts.latencies)
            elif kind == "Node":
                self._readiness[name_of(body)].add(bool(after and fit.is_ready(after)))
            elif kind == "Pod":
                self._pod(before, after)
            elif after and kind != "Service" and not is_bad(after):
                self._workload(before, after)

    def broken(self, what: str) -> None:
        self._judge.violations[what] = None

    def _pod(self, before: Body | None, after: Body | None) -> None:
        self.matches.pod(before, after)
        if after is None:
            return
        ours = owner_uid(after) or after["spec"]["schedulerName"] == "edgeplace"
        node, owner = after["spec"].get("nodeName"), self.facts.owner(after)
        if before is None and owner:
            self._check_alone(after, owner)
        if node and not (before and before["spec"].get("nodeName")):
            self.tally["pods of ours bound" if ours else "pods of kube-scheduler bound"] += 1
            self._check_binding(after)
            if owner and name_of(owner) in self.on_binding:
                self.on_binding.pop(name_of(owner))()
        elif node and before and owner_uid(before) != owner_uid(after):
            self._check_binding(after)
        refused = after["status"].get("message", "").startswith("Pod was rejected")
        if refused and ours and before and not fit.has_ended(before):
            self.tally["pods of ours that a kubelet refused"] += 1
            self.turned_away[node] += after["status"]["reason"] == "Evicted"

    def _check_alone(self, pod: Body, owner: Body) -> None:
        """A replica is one of a kind on its node, and a component in its application."""
        if owner["kind"] in ("GameSession", "ServerPool"):
            return
        seat = "part" if owner["kind"] == "EdgeApplication" else "node"
        self.tally["pods started by a move"] += bool(note(pod, "move"))
        for other in self.facts.pods(owner):
            rivals = other is not pod and note(other, seat) == note(pod, seat)
            if rivals and not (self._is_going(other) or uid(other) in _replaced_by(pod)):
                self.broken(f"{called(pod)} doubles {called(other)} outside a move")

    def _is_going(self, pod: Body) -> bool:
        cut_off = not all(self._readiness[note(pod, "node")].within(self._grace))
        return is_leaving(pod) or fit.has_ended(pod) or bool(note(pod, "draining")) or cut_off

    def _check_binding(self, pod: Body) -> None:
        node, owner = pod["spec"]["nodeName"], self.facts.owner(pod)
        if is_bad(owner or pod):
            self.broken(f"{called(pod)} was bound, although it makes no sense")
        elif note(pod, "clients"):
            sites = [client["site"] for client in orjson.loads(note(pod, "clients"))]
            self._check_bound(pod, node, [(sites, float(note(pod, "max-latency-ms")))])
        elif owner and owner["kind"] == "GameSession":
            sites = [player["site"] for player in owner["spec"]["players"]]
            self._check_bound(owner, node, [(sites, session_bound(owner))])
        elif owner and owner["kind"] == "EdgeApplication":
            wishes = [
                ([spec["user"]["site"]], bound_of(component))
                for spec in self._specs[uid(owner)].within(self._grace)
                for component in spec["components"]
                if component["name"] == note(pod, "part")
            ]
            self._check_bound(pod, node, wishes)

    def _workload(self, before: Body | None, after: Body) -> None:
        if not before or before["spec"] != after["spec"]:
            self._specs[uid(after)].add(after["spec"])
        old, new = status_of(before), status_of(after)
        if after["kind"] == "GameSession":
            self.matches.session(before, after)
        elif after["kind"] == "VRUser" and new.get("node") not in (None, old.get("node")):
            fleet = self.facts.of["VRFleet"].get(after["spec"]["fleet"], {})
            wish = [after["spec"]["site"]], bound_of(fleet.get("spec", {}))
            self._check_bound(after, new["node"], [wish])
        for name, node in _assignments(new) - _assignments(old):
            wishes = [
                ([client["site"]], bound_of(client, spec))
                for spec in self._specs[uid(after)].within(self._grace)
                if (client := clients_of(spec).get(name))
            ]
            self._check_bound(after, node, wishes)

    def _check_bound(
        self, body: Body, node: str, wishes: Iterable[tuple[list[str], float]]
    ) -> None:
        """One of the wishes that were lately made must be met, by latencies that lately held."""
        self.tally["bounds checked"] += 1
        if not any(
            all(self.facts.rtt(site, node, latencies) <= bound for site in sites)
            for sites, bound in wishes
            for latencies in self._latencies.within(self._grace)
        ):
            self.broken(f"{called(body)} was given {node}, beyond its bound")


def session_bound(session: Body) -> float:
    created = datetime.fromisoformat(session["metadata"]["creationTimestamp"]).timestamp()
    steps = session["spec"].get("latencyRelaxation", ())
    due = (step for step in steps if created + step["afterSeconds"] <= time.time())
    return max((bound_of(holder) for holder in (session["spec"], *due)), default=math.inf)


def _replaced_by(pod: Body) -> list[str]:
    return list(orjson.loads(note(pod, "move") or "{}").get("replaces", ()))


def _assignments(status: Body) -> set[tuple[str, str]]:
    replicas = status.get("replicas", ())
    return {(client["name"], entry["node"]) for entry in replicas for client in entry["serves"]}
