"""The faults. One counts only once it has struck something."""

import math
import random
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import urllib3

from sandbox.agenda import Agenda
from sandbox.chaos.auditor import Auditor
from sandbox.chaos.churn import NODES, Churn, node_manifest
from sandbox.chaos.facts import is_open, name_of, uid
from sandbox.client import ApiError
from sandbox.control_plane import ControlPlane
from sandbox.launcher import Operator
from sandbox.nodes import fail_node, recover_node, remove_node
from sandbox.proxy import Ending, Proxy, Trap
from sandbox.waiting import wait_for

LEASE_SECONDS = 4

_WATCHED = (
    *("pods",) * 6,
    *("gamesessions",) * 3,
    *("nodes", "nodes", "latencyreports", "services"),
    *("renderers", "edgeservices", "vrfleets", "vrusers", "edgeapplications"),
)
_WRITES = (
    *("POST .*/pods$",) * 3,
    *("POST .*/binding$",) * 3,
    "POST .*/ordinary-[0-9]+/binding$",
    *("PATCH .*/status$",) * 3,
    "(DELETE|PATCH) .*/pods/[^/]+$|POST .*/(eviction|services)$",
    "PUT .*/leases/",
)
_READS = ("GET /api", "GET /apis?(/[^/]+){0,2}$")
_MOST_NODES_OUT = 3


class Faults:
    def __init__(
        self,
        plane: ControlPlane,
        proxy: Proxy,
        replicas: list[Operator],
        churn: Churn,
        auditor: Auditor,
        seed: int,
    ) -> None:
        self.struck: Counter[str] = Counter()
        self._plane, self._api, self._proxy = plane, plane.api, proxy
        self._replicas, self._churn, self._auditor = replicas, churn, auditor
        self._random = random.Random(f"faults {seed}")
        self._later = Agenda()
        self._out: set[str] = set()
        """Nodes, and the processes of paused replicas, that have yet to come back."""
        self._kinds: dict[str, tuple[int, Callable[[str], object]]] = {
            "leader killed": (2, self._kill),
            "leader paused past its Lease": (2, self._pause),
            "API server restarted": (2, self._restart),
            "etcd compacted": (4, self._compact),
            "watch dropped": (8, partial(self._disturb, 1, "drop")),
            "watch expired with 410": (8, partial(self._disturb, 2, "expire")),
            "watch stalled for up to 3 s": (8, partial(self._disturb, 3, "resume")),
            "watch stalled for good": (2, partial(self._disturb, math.inf, "resume")),
            "409": (10, partial(self._refuse, 409, _WRITES)),
            "429": (10, partial(self._refuse, 429, _WRITES + _READS)),
            "500": (10, partial(self._refuse, 500, _WRITES + _READS)),
            "reply lost after the write": (18, self._lose_reply),
            "node failed": (4, self._fail_node),
            "node removed": (2, self._remove_node),
            "node drained": (4, self._drain_node),
            "race for a node's last slot": (6, self._contend),
        }

    @property
    def kinds(self) -> list[str]:
        return list(self._kinds)

    def deal(self) -> Iterator[Callable[[], object]]:
        """Each kind once, the slow ones last, and then shuffled decks of a hundred."""
        deck = self.kinds[::-1]
        while True:
            yield from (partial(self._try, kind) for kind in deck)
            deck = [kind for kind, (share, _) in self._kinds.items() for _ in range(share)]
            self._random.shuffle(deck)

    def missing(self) -> list[Callable[[], object]]:
        return [partial(self._try, kind) for kind in self._kinds if not self.struck[kind]]

    def end(self) -> None:
        self._proxy.clear()
        try:
            wait_for(lambda: not self._out, lambda: f"{self._out} to come back")
        finally:
            self._later.stop()

    def _try(self, kind: str) -> None:
        with suppress(ApiError):  # A server that has just started refuses for a moment.
            if self._kinds[kind][1](kind):
                self._count(kind)

    def _count(self, kind: str) -> None:
        self.struck[kind] += 1

    def _leader(self) -> Operator:
        """Waits until the other could take over."""

        def leader() -> Operator | None:
            if any(str(replica.process.pid) in self._out for replica in self._replicas):
                return None
            with suppress(urllib3.exceptions.HTTPError):
                if all(replica.is_ready() for replica in self._replicas):
                    leading = (r for r in self._replicas if r.metrics()["edgeplace_leader"])
                    return next(leading, None)
            return None

        return wait_for(leader, "a leader and a standby")

    def _kill(self, _: str) -> bool:
        leader = self._leader()
        leader.kill()
        leader.start(wait=False)
        return True

    def _pause(self, _: str) -> bool:
        leader = self._leader()
        leader.pause()
        self._undo(str(leader.process.pid), LEASE_SECONDS + 0.5, leader.resume)
        return True

    def _restart(self, _: str) -> bool:
        self._plane.restart_api_server()
        return True

    def _compact(self, _: str) -> bool:
        self._plane.compact()
        return True

    def _disturb(self, longest: float, ending: Ending, _: str) -> bool:
        silence = longest * self._random.uniform(0.1, 1)
        return bool(self._proxy.disturb(self._random.choice(_WATCHED), silence, ending))

    def _refuse(self, status: int, patterns: tuple[str, ...], kind: str) -> None:
        """Some last longer than the operator's own retries."""
        times = self._random.choice((1, 1, 2, 3 if status == 429 else 14))
        sprung = partial(self._count, kind)
        self._proxy.set(Trap(self._random.choice(patterns), status, times=times, sprung=sprung))

    def _lose_reply(self, kind: str) -> None:
        """The connection breaks, or a gateway gives up."""
        pattern, status = self._random.choice(_WRITES), self._random.choice((0, 0, 504))
        times, sprung = self._random.choice((1, 1, 7)), partial(self._count, kind)
        self._proxy.set(Trap(pattern, status, carried_out=True, times=times, sprung=sprung))

    def _undo(self, what: str, least: float, undo: Callable[[], object]) -> None:
        def bring_back() -> None:
            undo()
            self._out.discard(what)

        self._out.add(what)
        self._later.add(least + self._random.uniform(0, 3), bring_back)

    def _take_node(self, undo: Callable[[str], object]) -> str | None:
        name = self._random.choice(list(NODES))
        if name in self._out or len(self._out) >= _MOST_NODES_OUT:
            return None
        self._undo(name, 2, partial(undo, name))
        return name

    def _fail_node(self, _: str) -> bool:
        if name := self._take_node(partial(recover_node, self._api)):
            fail_node(self._api, name)
        return bool(name)

    def _remove_node(self, _: str) -> bool:
        def add(name: str) -> None:
            if not self._api.find("Node", name):
                self._api.create(node_manifest(name))

        if name := self._take_node(add):
            self._doom(name)
            remove_node(self._api, name)
        return bool(name)

    def _drain_node(self, _: str) -> bool:
        """Half are only cordoned. The others lose every pod, as by `kubectl drain`."""

        def cordon(name: str, closed: bool = False) -> None:
            self._api.patch("Node", name, {"spec": {"unschedulable": closed}})

        if name := self._take_node(cordon):
            cordon(name, closed=True)
            for pod, pod_uid in self._doom(name).items() if self._random.random() < 0.5 else ():
                eviction = {"apiVersion": "policy/v1", "kind": "Eviction"}
                options = {"preconditions": {"uid": pod_uid}}
                body = eviction | {"metadata": {"name": pod}, "deleteOptions": options}
                with suppress(ApiError):
                    path = self._api.path("Pod", pod, "default")
                    self._api.request("POST", f"{path}/eviction", body)
        return bool(name)

    def _doom(self, node: str) -> dict[str, str]:
        pods = self._api.list("Pod", fieldSelector=f"spec.nodeName={node}")
        self._auditor.evicted.update(map(uid, pods))
        return {name_of(pod): uid(pod) for pod in pods}

    def _contend(self, _: str) -> bool:
        """On the emptiest node, while the watch of pods lags."""
        with self._auditor.lock:
            facts = self._auditor.facts
            usable = [name for name, node in sorted(facts.of["Node"].items()) if is_open(node)]
            used = {n: sum(tenant.requests["cpu"] for tenant in facts.tenants(n)) for n in usable}
        if used:
            self._proxy.disturb("pods", 0.5)
            self._churn.contend(min(used, key=used.__getitem__))
        return bool(used)
