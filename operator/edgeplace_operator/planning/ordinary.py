"""Ordinary pods that name edgeplace as their scheduler."""

import re
from functools import lru_cache

import numpy as np

from edgeplace_operator.api import names
from edgeplace_operator.api.annotations import parse_clients, parse_max_latency
from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.cluster.capacity import Floats
from edgeplace_operator.planning import statuses
from edgeplace_operator.planning.actions import Bind, Event, MarkUnschedulable, Outcome
from edgeplace_operator.planning.bursts import Ask, Burst
from edgeplace_operator.planning.memo import Setback
from edgeplace_operator.planning.screening import REPELLED, Clients, repelled
from edgeplace_operator.planning.snapshot import Snapshot, Subject

_REWORDING_DELAY = 2.0


@lru_cache(maxsize=64)  # The pods of one controller say the same.
def annotated_clients(clients: str | None, max_latency: str | None) -> tuple[Clients, Floats]:
    """The clients in a pod's annotations, and their weights. Raises InvalidResource."""
    bound = None if max_latency is None else parse_max_latency(max_latency)
    if clients is None and bound is not None:
        raise InvalidResource(names.MAX_LATENCY, f"needs the annotation {names.CLIENTS} beside it")
    found = [] if clients is None else parse_clients(clients)
    called = [client.name or client.site or str(n) for n, client in enumerate(found, start=1)]
    return Clients("client", called, found, bound), np.array([client.weight for client in found])


class OrdinaryPod:
    """Call `review`. If that returns an ask, place it, and then call `settle`."""

    def __init__(self, snapshot: Snapshot, subject: Subject) -> None:
        self.outcome = Outcome(subject.key)
        self._snapshot = snapshot
        self._memo = subject.memo
        self._pod = subject.pods[0]

    def review(self) -> Ask | None:
        refused = self._memo.refused
        if rule := self._pod.needs.foreign_rule:
            self._refuse(
                "Unsupported",
                f"the pod has {rule}, which the edgeplace scheduler does not implement: remove "
                "schedulerName, and let kube-scheduler place it with the edgeplace extender",
            )
        elif refused and self._snapshot.now < refused.retry_at:
            self.outcome.wake(refused.retry_at)
            self._refuse(statuses.POD_REFUSED, refused.message)
        else:
            try:
                return self.ask()
            except InvalidResource as error:
                self._refuse(statuses.INVALID_SPEC, f"annotation {error}")
        return None

    def ask(self) -> Ask:
        pod, snapshot = self._pod, self._snapshot
        assert pod.request is not None
        clients, weights = annotated_clients(pod.request.clients, pod.request.max_latency)
        ask = Ask(pod.needs, clients, self._memo, pod.created, weights, pod.request.priority)
        if snapshot.repelling:  # With nobody to hand it to, a doubt counts against the node.
            ask.bars[REPELLED] = repelled(snapshot, pod.key.namespace, pod.labels)[1]
        ask.measure(snapshot)
        return ask

    def settle(self, ask: Ask, burst: Burst) -> None:
        if ask.node is None:
            self._refuse(statuses.UNSCHEDULABLE, burst.wait(ask, self.outcome))
        else:
            self.outcome.actions.append(Bind(self._pod, self._snapshot.table.nodes[ask.node].name))

    def _refuse(self, reason: str, message: str) -> None:
        self.outcome.waiting = reason
        said, now = self._pod.unschedulable, self._snapshot.now
        if said == message:
            return
        before: Setback | None = self._memo.notes.get("said")
        if not (reason == statuses.UNSCHEDULABLE and said and _gist(said) == _gist(message)):
            if not (before and before.message == message):  # Else the write is being repeated.
                self.outcome.events.append(Event("FailedScheduling", message, warning=True))
            before = None
        elif before and now < before.retry_at:
            # Figures change with every pod and every probe: they are updated ever more seldom.
            self.outcome.wake(before.retry_at)
            return
        self._memo.notes["said"] = Setback.after(before, message, now, _REWORDING_DELAY)
        self.outcome.actions.append(MarkUnschedulable(self._pod, message))


def _gist(message: str) -> set[str]:
    """The words of its reasons, without counts and examples."""
    return set(re.findall(r"[a-z]+", re.sub(r"\(.*?\)", "", message)))
