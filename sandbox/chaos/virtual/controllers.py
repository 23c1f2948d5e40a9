"""Stand-ins for kube-scheduler, the garbage collector and the node controller."""

from contextlib import suppress
from functools import partial
from random import Random

from sandbox import fit
from sandbox.chaos.facts import is_open, name_of, owner_uid, uid
from sandbox.chaos.virtual.store import Store
from sandbox.chaos.virtual.timeline import Timeline
from sandbox.client import ApiError, Body
from sandbox.nodes import condition

_PERIOD = 0.25


class Controllers:
    def __init__(self, store: Store, timeline: Timeline, random: Random) -> None:
        self._store, self._timeline, self._random = store, timeline, random
        timeline.add(_PERIOD, self._step)

    def _step(self) -> None:
        self._timeline.add(_PERIOD, self._step)
        of = self._store.of
        for body in (*of["Pod"].values(), *of["Service"].values()):
            if owner_uid(body) and "deletionTimestamp" not in body["metadata"]:
                (reference,) = body["metadata"]["ownerReferences"]
                owner = of[reference["kind"]].get(reference["name"])
                if not (owner and uid(owner) == reference["uid"]):
                    self._store.delete(body["kind"], name_of(body))
        silent = {name for name, node in of["Node"].items() if not fit.is_ready(node)}
        for pod in list(of["Pod"].values()):
            node = pod["spec"].get("nodeName")
            if node in silent and fit.is_ready(pod):
                self._set(pod, condition("Ready", False))
            elif not node and pod["spec"]["schedulerName"] == "default-scheduler":
                self._schedule(pod)

    def _schedule(self, pod: Body) -> None:
        """The Binding takes a moment, in which the operator may take the same room."""
        nodes = list(filter(is_open, self._store.of["Node"].values()))
        live = [each for each in self._store.of["Pod"].values() if not fit.has_ended(each)]
        for node in self._random.sample(nodes, len(nodes)):
            here = [fit.footprint(p) for p in live if p["spec"].get("nodeName") == name_of(node)]
            if not fit.refusal(pod, node, here):
                bind = partial(self._bind, pod, name_of(node))
                return bind() if owner_uid(pod) else self._timeline.add(0.02, bind)
        if not pod["status"].get("conditions"):
            why = {"reason": "Unschedulable", "message": "no node is available"}
            self._set(pod, condition("PodScheduled", False) | why)
        return None

    def _bind(self, pod: Body, node: str) -> None:
        binding = {"metadata": {"uid": uid(pod)}, "target": {"name": node}}
        with suppress(ApiError):
            path = self._store.path("Pod", name_of(pod), "default")
            self._store.request("POST", f"{path}/binding", binding)

    def _set(self, pod: Body, entry: Body) -> None:
        patch = {"status": {"conditions": [entry]}}
        self._store.patch("Pod", name_of(pod), patch, subresource="status")
