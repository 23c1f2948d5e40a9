"""Carries out the actions of one outcome. Each write is safe to repeat."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from functools import partial

from edgeplace_operator.api import names
from edgeplace_operator.cluster.pods import Key, Pod, controller_of
from edgeplace_operator.cluster.times import format_time
from edgeplace_operator.control.gate import Gate, Urgency
from edgeplace_operator.control.reporter import Reporter
from edgeplace_operator.control.watches import Watches
from edgeplace_operator.kube.client import (
    MERGE_PATCH,
    ONLY_METADATA,
    STRATEGIC_PATCH,
    ApiError,
    Body,
    Client,
)
from edgeplace_operator.kube.paths import PODS, SERVICES
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.planning import actions
from edgeplace_operator.planning.actions import Event, Outcome
from edgeplace_operator.planning.memo import Memo, Setback
from edgeplace_operator.planning.state import State

_log = logging.getLogger(__name__)

_AFTER_A_FAILURE = 1.0
_LONGEST_BLOCK = 15.0
"""Nothing tells us when a disruption budget allows an eviction again."""


class Writer:
    def __init__(
        self,
        client: Client,
        gate: Gate,
        state: State,
        watches: Watches,
        reporter: Reporter,
        metrics: Metrics,
    ) -> None:
        self._client = client
        self._gate = gate
        self._state = state
        self._watches = watches
        self._reporter = reporter
        self._metrics = metrics

    async def carry_out(self, outcome: Outcome) -> None:
        key = outcome.key
        creates = [action for action in outcome.actions if isinstance(action, actions.Create)]
        others = [action for action in outcome.actions if not isinstance(action, actions.Create)]
        first = [action for action in others if _makes_way(action, creates)]
        jobs = [self._attempt(key, action) for action in others if action not in first]
        await _together([*jobs, *([self._start(key, creates, first)] if creates else [])])

    async def _start(
        self, key: Key, creates: list[actions.Create], first: Sequence[actions.Action]
    ) -> None:
        """No pod is bound before all exist, so that an application can be taken back whole."""
        for removal in first:
            if not await self._attempt(key, removal):
                for unborn in creates:
                    self._state.book.unreserve(unborn.pod.key)
                return
        memo, refusals = self._memo(key), []

        async def create(action: actions.Create) -> None:
            try:
                await self._create(action)
            except ApiError as error:
                refusals.append(error.message)
            self._state.book.unreserve(action.pod.key)

        await _together([create(action) for action in creates])
        if refusals:
            _log.info("%s: its pod was refused: %s", key, refusals[0])
            self._metrics.pod_refused(key)
            memo.refused = Setback.after(memo.refused, refusals[0], time.time(), first_wait=1)
            return
        memo.refused = None
        pods = [self._state.book.pods.get(action.pod.key) for action in creates]
        ours = [pod for pod in pods if pod and pod.ours_to_bind and not pod.node]
        # Admission may have made a pod larger than its template.
        if all(pods) and all(self._state.ledger.still_fits(pod) for pod in ours):
            await _together([self._attempt(key, actions.Bind(p, p.place or "")) for p in ours])

    async def _create(self, action: actions.Create) -> None:
        pod, strict = action.pod, {"fieldValidation": "Strict"}
        post = partial(self._client.request, "POST", PODS.path(pod.key.namespace), query=strict)
        try:
            body = await self._gate.send(Urgency.PLACING, lambda: post(action.body))
        except ApiError as error:
            found = await self._find(_path(pod)) if error.status == 409 else None
            if not (found and _same_owner(found, action.body)):
                raise
            body = found
        self._watches.of["Pod"].record(body)

    async def _attempt(self, key: Key, action: actions.Action) -> bool:
        try:
            match action:
                case actions.Bind(pod, node):
                    await self._bind(key, pod, node)
                case actions.Delete(pod, force):
                    await self._delete(pod, force)
                case actions.Drain(pod, reason):
                    await self._drain(pod, reason)
                case actions.Evict(pod):
                    await self._evict(key, pod)
                case actions.MarkUnschedulable(pod, message):
                    await self._mark(pod, message)
                case actions.Expose(name, body):
                    await self._expose(key, name, body)
        except ApiError as error:
            # A conflict or a missing object only means that the watch has more to tell.
            if error.status not in (404, 409):
                _log.warning("%s: %s failed: %s", key, type(action).__name__.lower(), error)
                await asyncio.sleep(_AFTER_A_FAILURE)
            elif not self._state.agenda.is_overtaken(key):
                await asyncio.sleep(_AFTER_A_FAILURE / 10)
            self._state.agenda.wake(key)
            return False
        return True

    async def _bind(self, key: Key, pod: Pod, node: str) -> None:
        book = self._state.book
        binding = {
            "apiVersion": "v1",
            "kind": "Binding",
            "metadata": {"name": pod.name, "uid": pod.uid},
            "target": {"kind": "Node", "name": node},
        }

        async def bind() -> bool:
            # Time has passed in the queue, and other schedulers do not wait.
            current = book.pods.get(pod.key)
            if not (tried or (current and self._state.ledger.still_fits(current))):
                return False
            tried.append(True)
            await self._client.request("POST", _path(pod, "binding"), binding)
            return True

        tried: list[bool] = []
        try:
            bound = await self._gate.send(Urgency.FINISHING if pod.role else Urgency.PLACING, bind)
        except ApiError as error:
            bound = await self._was_bound(key, pod, node, error)
        book.expect_bound(pod, node if bound else None)
        if bound:
            self._metrics.bound(key, pod)
            if not pod.role:
                message = f"Successfully assigned {pod.key.namespace}/{pod.name} to {node}"
                self._reporter.record(key, pod.uid, Event("Scheduled", message, once=True))

    async def _was_bound(self, key: Key, pod: Pod, node: str, error: ApiError) -> bool:
        """A lost reply shows as a conflict at the next try."""
        if found := await self._find_at_last(_path(pod)):
            self._watches.of["Pod"].record(found)
            if (found["metadata"]["uid"], found["spec"].get("nodeName")) == (pod.uid, node):
                return True
        self._metrics.bind_failed(key)
        self._state.book.expect_bound(pod, None)
        if error.status not in (404, 409) and key in self._state.book.pods:
            memo, message = self._state.memos.setdefault(key, Memo()), f"binding: {error}"
            memo.refused = Setback.after(memo.refused, message, time.time(), first_wait=5)
        raise error

    async def _delete(self, pod: Pod, force: bool) -> None:
        # A pod that has started since we saw it may hold a match.
        options: Body = {"preconditions": {"uid": pod.uid, "resourceVersion": pod.version}}
        options |= {"gracePeriodSeconds": 0} if force else {}
        await self._send("DELETE", _path(pod), options)
        self._state.book.expect_gone(pod)

    async def _drain(self, pod: Pod, reason: str) -> None:
        notes = {"labels": {names.SERVING: None}, "annotations": {names.DRAINING: reason}}
        patch = {"metadata": {"uid": pod.uid} | notes}
        body = await self._send("PATCH", _path(pod), patch, content_type=MERGE_PATCH)
        self._watches.of["Pod"].record(body)

    async def _evict(self, key: Key, pod: Pod) -> None:
        eviction = {
            "apiVersion": "policy/v1",
            "kind": "Eviction",
            "metadata": {"name": pod.name},
            "deleteOptions": {"preconditions": {"uid": pod.uid}},
        }

        async def evict() -> str | None:
            try:
                await self._client.request("POST", _path(pod, "eviction"), eviction)
            except ApiError as error:
                if "disruption" not in error.message.lower():
                    raise
                return error.message
            return None

        if refusal := await self._gate.send(Urgency.PLACING, evict):
            self._block(key, pod.uid, refusal)
        else:
            self._state.book.expect_gone(pod)

    async def _mark(self, pod: Pod, message: str) -> None:
        condition = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable"}
        condition["message"] = message
        if pod.unschedulable is None:
            condition["lastTransitionTime"] = format_time(time.time())
        patch = {"metadata": {"uid": pod.uid}, "status": {"conditions": [condition]}}
        request = partial(self._client.request, "PATCH", content_type=STRATEGIC_PATCH)
        body = await self._gate.send(Urgency.STATUS, lambda: request(_path(pod, "status"), patch))
        self._watches.of["Pod"].record(body)

    async def _expose(self, key: Key, name: str, body: Body | None) -> None:
        path = SERVICES.path(key.namespace, name)
        if body is None:
            await self._send("DELETE", path, None, accept=ONLY_METADATA)
            return
        try:
            made = await self._send("POST", SERVICES.path(key.namespace), body)
        except ApiError as error:
            found = await self._find(path) if error.status == 409 else None
            if not (found and _same_owner(found, body)):
                self._block(key, name, error.message)
                return
            made = found
        self._watches.of["Service"].record(made)

    def _block(self, key: Key, what: str, message: str) -> None:
        blocked = self._memo(key).blocked
        blocked[what] = Setback.after(blocked.get(what), message, time.time(), 1, _LONGEST_BLOCK)
        self._state.agenda.wake(key)

    def _memo(self, key: Key) -> Memo:
        return self._state.memos.get(key) or Memo()

    async def _send(self, method: str, path: str, body: object, **headers: str) -> Body:
        request: Callable[..., Awaitable[Body]] = self._client.request
        return await self._gate.send(
            Urgency.PLACING, lambda: request(method, path, body, **headers)
        )

    async def _find_at_last(self, path: str) -> Body | None:
        """Room is not given back on a guess. A server that has just started even answers 403."""
        while True:
            try:
                return await self._find(path)
            except ApiError as error:
                _log.warning("cannot read %s, and will keep trying: %s", path, error)
                await asyncio.sleep(_AFTER_A_FAILURE)

    async def _find(self, path: str) -> Body | None:
        return await self._gate.send(Urgency.FINISHING, lambda: self._client.find(path))


async def _together(jobs: list[Coroutine[None, None, object]]) -> None:
    if len(jobs) == 1:
        await jobs[0]
        return
    async with asyncio.TaskGroup() as tasks:
        for job in jobs:
            tasks.create_task(job)


def _makes_way(action: actions.Action, creates: list[actions.Create]) -> bool:
    """Whether it removes a pod that a new one would otherwise double."""
    if not isinstance(action, actions.Delete | actions.Drain):
        return False
    return any(_seat(create.pod) == _seat(action.pod) for create in creates)


def _seat(pod: Pod) -> str | None:
    return (pod.role and pod.role.part) or pod.place


def _path(pod: Pod, subresource: str = "") -> str:
    return PODS.path(pod.key.namespace, pod.name, subresource)


def _same_owner(found: Body, meant: Body) -> bool:
    return controller_of("", found["metadata"]) == controller_of("", meant["metadata"])
