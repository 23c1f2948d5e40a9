"""The faults of nodes, kubelets and containers."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from random import Random

from sandbox import fit
from sandbox.chaos.auditor import Auditor
from sandbox.chaos.churn import Churn
from sandbox.chaos.facts import is_leaving, is_open, name_of, owner_uid, uid
from sandbox.chaos.live import RealNodesRig
from sandbox.chaos.rig import Rig, SimulatedNodes, node_manifest
from sandbox.chaos.spoilt import FAILURES
from sandbox.client import ApiError, Body
from sandbox.nodes import fail_node, recover_node, remove_node
from sandbox.waiting import wait_for

Kinds = dict[str, tuple[int, Callable[[str], object]]]
"""By name: its share of a deck, and what strikes it. That takes the name, and says if it struck."""


class Outages:
    """What has yet to come back."""

    def __init__(self, rig: Rig, random: Random) -> None:
        self.out: set[str] = set()
        self._rig, self._random = rig, random

    def add(self, what: str, least: float, undo: Callable[[], object]) -> None:
        def bring_back() -> None:
            undo()
            self.out.discard(what)

        self.out.add(what)
        self._rig.later(least + self._random.uniform(0, 3), bring_back)

    def wait_for_all(self) -> None:
        wait_for(lambda: not self.out, lambda: f"{self.out} to come back")


class NodeFaults:
    def __init__(
        self,
        rig: Rig,
        churn: Churn,
        auditor: Auditor,
        outages: Outages,
        random: Random,
        count: Callable[[str], None],
    ) -> None:
        self._rig, self._api, self._churn, self._auditor = rig, rig.api, churn, auditor
        self._outages, self._random, self._count = outages, random, count

    def kinds(self) -> Kinds:
        rig = self._rig
        kinds: Kinds = {
            "node drained": (3, self._drain),
            "two pods sent for a node's last slot": (4, self._contend),
            "server crashed": (6, partial(self._strike_pod, lambda pod: rig.end_server(pod, 1))),
            "pod deleted by force": (2, partial(self._strike_pod, self._delete)),
            **dict.fromkeys(FAILURES, (1, self._doom_match)),
        }
        if isinstance(rig, RealNodesRig):
            kinds["node cut off"] = 2, partial(self._cut_off, rig)
        if isinstance(rig, SimulatedNodes):
            kinds["node failed"] = 3, self._fail
            kinds["node removed"] = 2, self._remove
            kinds["kubelet evicted"] = 3, partial(self._strike_pod, rig.kubelets.evict_for_pressure)
            kinds["kubelet refused"] = 2, partial(self._refuse, rig)
            kinds["readiness lost"] = 2, partial(self._strike_pod, partial(self._hold, rig))
        return kinds

    def _take(self, undo: Callable[[str], object], least: float = 2) -> str | None:
        name, out = self._random.choice(list(self._rig.nodes)), self._outages.out
        if name in out or len(out & self._rig.nodes.keys()) >= len(self._rig.nodes) / 3:
            return None
        self._outages.add(name, least, partial(undo, name))
        return name

    def _fail(self, _: str) -> bool:
        if name := self._take(partial(recover_node, self._api)):
            fail_node(self._api, name)
        return bool(name)

    def _cut_off(self, rig: RealNodesRig, _: str) -> bool:
        """Half of them for so long that the node controller notices."""
        cut = ExitStack()
        if name := self._take(lambda _: cut.close(), self._random.choice((2, 32))):
            cut.enter_context(rig.wires[name].cut_off())
        return bool(name)

    def _remove(self, _: str) -> bool:
        def add(name: str) -> None:
            if not self._api.find("Node", name):
                self._api.create(node_manifest(name))

        if name := self._take(add):
            self._doom(name)
            remove_node(self._api, name)
        return bool(name)

    def _drain(self, _: str) -> bool:
        """Half are only cordoned. The others lose every pod, as by `kubectl drain`."""

        def cordon(name: str, closed: bool = False) -> None:
            self._api.patch("Node", name, {"spec": {"unschedulable": closed}})

        if name := self._take(cordon):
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
        self._auditor.matches.evicted.update(map(uid, pods))
        return {name_of(pod): uid(pod) for pod in pods}

    def _refuse(self, rig: SimulatedNodes, kind: str) -> None:
        """As under disk pressure. It has struck once a pod has been turned away."""

        def relent(name: str) -> None:
            rig.kubelets.refusing.pop(name, None)
            if self._auditor.turned_away[name] > before[name]:
                self._count(kind)

        before = self._auditor.turned_away.copy()
        if name := self._take(relent):
            rig.kubelets.refusing[name] = "Evicted"

    def _strike_pod(self, strike: Callable[[Body], bool], _: str) -> bool:
        """One of ours that serves: a match's, an idle server or a replica."""
        pods = self._churn.all("Pod")
        pods = [pod for pod in pods if owner_uid(pod) and fit.is_ready(pod) and not is_leaving(pod)]
        return bool(pods) and strike(self._random.choice(pods))

    def _delete(self, pod: Body) -> bool:
        self._auditor.matches.evicted.add(uid(pod))
        self._api.delete("Pod", name_of(pod), gracePeriodSeconds=0, preconditions={"uid": uid(pod)})
        return True

    def _hold(self, rig: SimulatedNodes, pod: Body) -> bool:
        if "readiness" in self._outages.out:
            return False
        rig.kubelets.hold(lambda other: uid(other) == uid(pod))
        self._outages.add("readiness", 1, rig.kubelets.release)
        return True

    def _doom_match(self, failure: str) -> None:
        """It has struck once the match's pod is on a node."""
        name = self._churn.start_doomed_match(failure)
        self._auditor.on_binding[name] = partial(self._count, failure)

    def _contend(self, _: str) -> bool:
        """On the emptiest node, while the watch of pods lags."""
        with self._auditor.lock:
            facts = self._auditor.facts
            usable = [name for name, node in sorted(facts.of["Node"].items()) if is_open(node)]
            used = {n: sum(tenant.requests["cpu"] for tenant in facts.tenants(n)) for n in usable}
            free = {n: fit.allocatable(facts.of["Node"][n])["cpu"] - used[n] for n in usable}
        if free:
            self._rig.proxy.disturb("pods", 0.5)
            name = max(free, key=free.__getitem__)
            self._churn.contend(name, free[name])
        return bool(free)
