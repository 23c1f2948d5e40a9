"""Checks the operator's promises from what the API server says, with none of the product's code.

Watches of different kinds arrive in no common order. So changes are recorded as they come, and
judged one by one in the order of etcd's revisions, which is the order in which they happened.
"""

import time
from collections import defaultdict
from functools import partial
from itertools import groupby
from typing import NamedTuple, Self

from sandbox import fit
from sandbox.client import Api, Body
from sandbox.watching import Watch

ENDPOINT_LISTS = {
    "Renderer": "replicas",
    "EdgeService": "replicas",
    "VRFleet": "servers",
    "EdgeApplication": "components",
}
JUDGED = ("Node", "Pod", "VRUser", *ENDPOINT_LISTS)


class _Pod(NamedTuple):
    ours: bool
    session: str | None
    """The namespace and uid of the GameSession that owns it. Owners never cross namespaces."""
    node: str | None
    footprint: fit.Footprint
    running: bool
    ready: bool


_Endpoints = frozenset[str]


class Change(NamedTuple):
    revision: int
    time: float
    kind: str
    name: str
    uid: str
    state: _Pod | _Endpoints | fit.Resources | None
    """None once the object is gone, or the pod has ended."""


class Observer:
    """Records for the length of a `with` block.

    `grace` is the seconds that the operator may take to notice a lost pod, or another
    scheduler's new one.
    """

    def __init__(self, api: Api, grace: float = 20) -> None:
        self.grace = grace
        self._api = api
        self._changes: list[Change] = []

    def __enter__(self) -> Self:
        self._watches = [Watch(self._api, kind, partial(self._record, kind)) for kind in JUDGED]
        return self

    def __exit__(self, *_: object) -> None:
        for watch in self._watches:
            watch.stop()

    def catch_up(self) -> None:
        for watch in self._watches:
            watch.catch_up()

    def violations(self) -> list[str]:
        """Every promise broken so far."""
        now = time.monotonic()
        listing = self._api.request("GET", self._api.path("Namespace"), limit="1")
        horizon = int(listing["metadata"]["resourceVersion"])
        self.catch_up()
        gaps = [gap for watch in self._watches for gap in watch.gaps]
        history = [change for change in self._changes if change.revision <= horizon]
        history.sort(key=lambda change: change.revision)
        judge = Judge(self.grace)
        for at, changes in groupby(history, lambda change: change.revision):
            judge.step(list(changes), blind=any(at in gap for gap in gaps))
        judge.finish(now)
        return list(judge.violations)

    def _record(self, kind: str, body: Body, gone: bool, at: int) -> None:
        self._changes.append(change_of(kind, body, gone, at))


def change_of(kind: str, body: Body, gone: bool, at: int) -> Change:
    metadata = body["metadata"]
    state: _Pod | _Endpoints | fit.Resources | None
    if gone:
        state = None
    elif kind == "Node":
        state = fit.allocatable(body)
    else:
        state = _pod(body) if kind == "Pod" else _endpoints(kind, body)
    name = "/".join(filter(None, (metadata.get("namespace"), metadata["name"])))
    return Change(at, time.monotonic(), kind, name, metadata["uid"], state)


def _pod(body: Body) -> _Pod | None:
    if fit.has_ended(body):
        return None
    metadata, spec = body["metadata"], body["spec"]
    owners = metadata.get("ownerReferences", ())
    sessions = (f"{metadata['namespace']}/{o['uid']}" for o in owners if o["kind"] == "GameSession")
    return _Pod(
        ours="edgeplace.dev/kind" in metadata.get("labels", {})
        or spec["schedulerName"] == "edgeplace",
        session=next(sessions, None),
        node=spec.get("nodeName"),
        footprint=fit.footprint(body),
        running=body["status"]["phase"] == "Running",
        ready=fit.is_ready(body) and "deletionTimestamp" not in metadata,
    )


def _endpoints(kind: str, body: Body) -> _Endpoints:
    """The pods that a status sends clients to: those with an address, unless marked unready."""
    status = body.get("status", {})
    entries = [status] if kind == "VRUser" else status.get(ENDPOINT_LISTS[kind]) or ()
    return frozenset(
        f"{body['metadata']['namespace']}/{entry['podName']}"
        for entry in entries
        if entry.get("podName") and entry.get("ready", bool(entry.get("address")))
    )


class Judge:
    """With `patient`, the caller judges a session's pods, and for how long an endpoint stays."""

    def __init__(self, grace: float, *, patient: bool = False) -> None:
        self.violations: dict[str, None] = {}
        self._patient = patient
        self._grace = grace
        self._room: dict[str, fit.Resources] = {}
        self._pods: dict[str, _Pod] = {}
        self._bound_at: defaultdict[str, dict[str, float]] = defaultdict(dict)
        self._lost_at: dict[str, float] = {}
        self._published: dict[str, _Endpoints] = {}
        self._session_pods: defaultdict[str, set[str]] = defaultdict(set)
        self._ran_in: dict[str, str] = {}

    def step(self, changes: list[Change], blind: bool) -> None:
        """Takes the changes of one revision. While a watch was `blind`, they prove nothing."""
        grown = [change for change in changes if change.kind == "Pod" and self._put_pod(change)]
        for change in changes:
            if change.kind == "Node" and isinstance(change.state, dict):
                self._room[change.name] = change.state
            elif change.kind not in ("Node", "Pod"):
                workload = f"{change.kind} {change.name}"
                before = self._published.get(workload, frozenset())
                after = change.state if isinstance(change.state, frozenset) else frozenset()
                self._published[workload] = after
                if not blind:
                    judged = after - before if self._patient else before | after
                    self._check_endpoints(workload, judged, change.time)
        if not blind:
            for change in grown:
                if not self._patient:
                    self._check_session(change)
                self._check_fit(change)

    def finish(self, now: float) -> None:
        for workload, endpoints in self._published.items():
            self._check_endpoints(workload, endpoints, now)

    def _put_pod(self, change: Change) -> bool:
        """Tells whether one of our pods is new, newly bound or resized."""
        name, old = change.name, self._pods.pop(change.name, None)
        new = change.state if isinstance(change.state, _Pod) else None
        since = change.time
        if old:
            since = self._bound_at[old.node or ""].pop(name) if old.node else since
            self._session_pods[old.session or ""].discard(name)
            if old.ready and not (new and new.ready):
                self._lost_at[name] = change.time
        if not new:
            return False
        self._pods[name] = new
        if new.node:
            self._bound_at[new.node][name] = since
        if new.session:
            self._session_pods[new.session].add(name)
            if new.running:
                self._ran_in.setdefault(new.session, change.uid)
        return new.ours and not (old and (old.node, old.footprint) == (new.node, new.footprint))

    def _check_session(self, change: Change) -> None:
        pod = self._pods.get(change.name)
        if pod and pod.session:
            ran_in = self._ran_in.get(pod.session, change.uid)
            if len(self._session_pods[pod.session]) > 1 or ran_in != change.uid:
                self.violations[f"pod {change.name} is a second pod for its session"] = None

    def _check_fit(self, change: Change) -> None:
        pod = self._pods.get(change.name)
        if not pod or pod.node is None or pod.node not in self._room:
            return
        others = [
            self._pods[name].footprint
            for name, since in self._bound_at[pod.node].items()
            if name != change.name and (self._pods[name].ours or change.time - since >= self._grace)
        ]
        for resource in fit.shortages(pod.footprint, others, self._room[pod.node]):
            self.violations[f"pod {change.name} overbooks {resource} on {pod.node}"] = None
        for port in fit.clashes(pod.footprint, others):
            self.violations[f"pod {change.name} clashes on port {port.number} of {pod.node}"] = None

    def _check_endpoints(self, workload: str, endpoints: _Endpoints, now: float) -> None:
        for name in sorted(endpoints):
            ready = name in self._pods and self._pods[name].ready
            # Watches run apart, so a loss may be noted later than `now`.
            just_lost = name in self._lost_at and max(0, now - self._lost_at[name]) < self._grace
            if not (ready or just_lost):
                self.violations[f"{workload} publishes pod {name}, which is not ready"] = None
