"""Carries out the actions of one outcome. Each write is safe to repeat."""

import asyncio
import logging
import re
from collections.abc import Awaitable, Callable, Coroutine, Sequence
from functools import partial

from edgeplace_operator.api import names
from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.cache.state import Backoff, ReconcileState
from edgeplace_operator.controller.dry_runner import DryRunner
from edgeplace_operator.controller.handover import Handover
from edgeplace_operator.controller.informers import Informers
from edgeplace_operator.controller.limiter import Priority, WriteLimiter
from edgeplace_operator.controller.preemptor import Preemptor
from edgeplace_operator.controller.recorder import EventRecorder
from edgeplace_operator.core import actions, clock
from edgeplace_operator.core.actions import Event, Outcome
from edgeplace_operator.core.pods import IDLE_GRACE_SECONDS, Key, Pod, controller_of
from edgeplace_operator.core.times import format_time
from edgeplace_operator.kube.client import (
    MERGE_PATCH,
    ONLY_METADATA,
    STRATEGIC_PATCH,
    ApiError,
    Body,
    Client,
)
from edgeplace_operator.kube.paths import PODS, SERVICES, resource_of
from edgeplace_operator.metrics.operator import Metrics
from edgeplace_operator.scheduler.statuses import WRITE_REFUSED

_log = logging.getLogger(__name__)

_AFTER_A_FAILURE = 1.0
_LONGEST_BLOCK = 15.0
"""The longest wait after a refused eviction. No event says when the budget allows it again."""
_LONGEST_UNBOUND = 60.0
"""The longest wait before an ordinary pod asks again for a node that it was denied."""
_BACKING_OFF = (
    actions.Delete,
    actions.Get,
    actions.Drain,
    actions.Evict,
    actions.MarkUnschedulable,
    actions.Expose,
    actions.DeleteWorkload,
)
"""The actions whose refusals share the back-off `ReconcileState.denied`."""
_BUDGET_ADVICE = (
    "a budget with maxUnavailable or a percentage never allows one of these pods to go, since "
    "their owner has no scale subresource: write minAvailable with a whole number"
)


class Writer:
    """Turns actions into requests, and tells the cache what became of them."""

    def __init__(
        self,
        client: Client,
        limiter: WriteLimiter,
        cache: Cache,
        informers: Informers,
        recorder: EventRecorder,
        metrics: Metrics,
    ) -> None:
        self._client = client
        self._limiter = limiter
        self._cache = cache
        self._informers = informers
        self._recorder = recorder
        self._metrics = metrics
        self._dry_runner = DryRunner(client, limiter, cache)
        self.preemptor = Preemptor(client, limiter, cache)

    async def write(self, outcome: Outcome) -> None:
        key = outcome.key
        creates = [action for action in outcome.actions if isinstance(action, actions.Create)]
        others = [action for action in outcome.actions if not isinstance(action, actions.Create)]
        first = [action for action in others if self._makes_way(action, creates)]
        jobs = [self._attempt(key, action) for action in others if action not in first]
        await _together([*jobs, *([self._start(key, creates, first)] if creates else [])])

    def _makes_way(self, action: actions.Action, creates: list[actions.Create]) -> bool:
        """Whether it removes a pod that a new one would otherwise double."""
        if not isinstance(action, actions.Delete | actions.Drain) or action.pod.finished:
            return False
        node = self._cache.ledger.nodes.get(action.pod.node or "")
        is_lost = action.pod.node and not (node and node.ready)
        return not is_lost and any(_seat(create.pod) == _seat(action.pod) for create in creates)

    async def _start(
        self, key: Key, creates: list[actions.Create], first: Sequence[actions.Action]
    ) -> None:
        """Creates pods, and binds them once all exist, so that they can be taken back together."""
        for index, removal in enumerate(first):
            if not await self._attempt(key, removal):
                for skipped in first[index + 1 :]:
                    self._not_deleted(key, skipped)
                for planned in creates:
                    self._cache.pods.forget(planned.pod.key)
                state = self._state(key)
                if state.denied and any(planned.start.part for planned in creates):
                    # Unlike a replica, a component would be doubled on any node.
                    state.refused = state.denied._replace(tries=1)
                return
        state, refusals = self._state(key), []

        async def create(action: actions.Create) -> None:
            try:
                if action.start.delegated:
                    await self._make_room(key, action.start.node)
                await self._create(action)
            except ApiError as error:
                refusals.append(error.message)
            self._cache.pods.forget(action.pod.key)

        await _together([create(action) for action in creates])
        if refusals:
            _log.info("%s: its pod was refused: %s", key, refusals[0])
            self._metrics.pod_refused(key)
            state.refused = Backoff.after(state.refused, refusals[0], clock.now(), first_wait=1)
            return
        pods = [self._cache.pods.get(action.pod.key) for action in creates]
        ours = [pod for pod in pods if pod and pod.ours_to_bind and not pod.node]
        if not ours:
            state.refused = None
        # Admission may have made a pod larger than its template.
        if all(pods) and all(self._cache.ledger.still_fits(pod) for pod in ours):
            await _together([self._attempt(key, actions.Bind(p, p.place or "")) for p in ours])

    async def _make_room(self, key: Key, node: str) -> None:
        if not self._cache.is_pool(key) and (refusal := await self.preemptor.clear(node)):
            self._warn(key, refusal)

    async def _create(self, action: actions.Create) -> None:
        pod, strict = action.pod, {"fieldValidation": "Strict"}
        post = partial(self._client.request, "POST", PODS.path(pod.key.namespace), query=strict)
        try:
            priority = Priority.STOCKING if self._cache.ledger.is_spare(pod) else Priority.PLACING
            body = await self._limiter.send(priority, lambda: post(action.body))
        except ApiError as error:
            found = await self._find(_path(pod)) if error.status == 409 else None
            if not (found and _same_owner(found, action.body)):
                raise
            body = found
        self._informers.record("Pod", body)

    async def _attempt(self, key: Key, action: actions.Action) -> bool:
        """Returns whether it was carried out. If not, the key is queued again."""
        state, what = self._state(key), type(action).__name__.lower()
        backs_off = isinstance(action, _BACKING_OFF)
        if backs_off and state.denied and clock.now() < state.denied.retry_at:
            self._cache.queue.requeue_by(key, state.denied.retry_at)
            self._not_deleted(key, action)
            return False
        try:
            match action:
                case actions.Bind(pod, node):
                    await self._bind(key, pod, node)
                case actions.HandOver():
                    await self._hand_over(key, action)
                case actions.Delete(pod, force):
                    await self._delete(pod, force)
                case actions.Get(pod):
                    await self._get(key, pod)
                case actions.Drain(pod, reason):
                    await self._drain(pod, reason)
                case actions.Evict(pod):
                    await self._evict(key, pod)
                case actions.MarkUnschedulable(pod, message):
                    await self._mark(pod, message)
                case actions.Expose(name, body):
                    await self._expose(key, name, body)
                case actions.DryRun():
                    await self._dry_runner.run(key, action)
                case actions.DeleteWorkload(uid, version):
                    path = resource_of(key.kind).path(key.namespace, key.name)
                    options = {"preconditions": {"uid": uid, "resourceVersion": version}}
                    await self._send("DELETE", path, options, accept=ONLY_METADATA)
        except ApiError as error:
            # A conflict or a missing object only means that the watch has more to tell.
            if error.status not in (404, 409):
                _log.warning("%s: %s failed: %s", key, what, error)
                if backs_off:
                    self._deny(key, f"{what} was refused: {error}")
            elif not self._cache.queue.is_invalidated(key):
                await asyncio.sleep(_AFTER_A_FAILURE / 10)
            self._not_deleted(key, action)
            self._cache.queue.add(key)
            return False
        if backs_off:
            state.denied = None
        return True

    def _not_deleted(self, key: Key, action: actions.Action) -> None:
        if isinstance(action, actions.Delete) and self._cache.is_pool(key):
            self._cache.pods.assume_deleted(action.pod, terminating=False)

    async def _hand_over(self, key: Key, action: actions.HandOver) -> None:
        handover = Handover(self._client, self._limiter, self._cache, self._informers, action)
        try:
            if await handover.run():
                self._state(key).refused = None
                self._metrics.bound(key, action.pod)
        except ApiError as error:
            state, message = (
                self._state(key),
                f"it starts cold, since it may not have pod {action.pod.name}: {error}",
            )
            state.handover_refused = Backoff.after(state.handover_refused, message, clock.now(), 5)
            self._warn(key, message)

    def _deny(self, key: Key, message: str) -> None:
        state = self._state(key)
        state.denied = Backoff.after(state.denied, message, clock.now(), 1, _LONGEST_BLOCK)
        if state.denied.tries == 1:
            self._warn(key, message)

    def _warn(self, key: Key, message: str) -> None:
        if about := self._cache.workloads.get(key) or self._cache.pods.get(key):
            self._recorder.record(key, about.uid, Event(WRITE_REFUSED, message, warning=True))

    async def _bind(self, key: Key, pod: Pod, node: str) -> None:
        pods, ledger = self._cache.pods, self._cache.ledger
        binding = {
            "apiVersion": "v1",
            "kind": "Binding",
            "metadata": {"name": pod.name, "uid": pod.uid},
            "target": {"kind": "Node", "name": node},
        }

        async def bind() -> bool:
            # Time has passed in the queue, and other schedulers do not wait.
            current = pods.get(pod.key)
            fits = current and ledger.still_fits(current) and not ledger.victims(node)
            if not (tried or fits):
                return False
            tried.append(True)
            await self._client.request("POST", _path(pod, "binding"), binding)
            return True

        tried: list[bool] = []
        await self._make_room(key, node)
        try:
            bound = await self._limiter.send(
                Priority.FINISHING if pod.managed else Priority.PLACING, bind
            )
        except ApiError as error:
            bound = await self._was_bound(key, pod, node, error)
        pods.assume_bound(pod, node if bound else None)
        if not bound:
            self._cache.queue.add(key)
        if bound:
            self._state(key).refused = None
            self._metrics.bound(key, pod)
            if not pod.managed:
                message = f"Successfully assigned {pod.key.namespace}/{pod.name} to {node}"
                self._recorder.record(key, pod.uid, Event("Scheduled", message, once=True))

    async def _was_bound(self, key: Key, pod: Pod, node: str, error: ApiError) -> bool:
        """Reads the pod after a failed Binding, whose reply may only have been lost."""
        if found := await self._find_until_answered(_path(pod)):
            self._informers.record("Pod", found)
            if (found["metadata"]["uid"], found["spec"].get("nodeName")) == (pod.uid, node):
                return True
        self._metrics.bind_failed(key)
        self._cache.pods.assume_bound(pod, None)
        if error.status not in (404, 409) and (key in self._cache.pods or pod.managed):
            state, now = self._cache.states.setdefault(key, ReconcileState()), clock.now()
            message = f"binding to node {node}: {error}"
            # The policy may be about the node, so that is avoided too.
            if pod.managed:
                state.refused = Backoff.after(state.refused, message, now, 1)
                state.blocked[pod.uid] = state.refused
                state.avoid(node, message, now, 10 if self._cache.is_replicated(key) else 1)
            else:
                state.refused = Backoff.after(None, message, now, 5)
                state.avoid(node, message, now, 1, _LONGEST_UNBOUND)
        raise error

    async def _delete(self, pod: Pod, force: bool) -> None:
        # A pod that has started since we saw it may hold a match.
        options: Body = {"preconditions": {"uid": pod.uid, "resourceVersion": pod.version}}
        if force or self._cache.ledger.is_spare(pod):
            options["gracePeriodSeconds"] = 0 if force else IDLE_GRACE_SECONDS
        await self._send("DELETE", _path(pod), options)
        self._cache.pods.assume_deleted(pod)

    async def _get(self, key: Key, pod: Pod) -> None:
        asked_at = clock.now()
        if found := await self._find(_path(pod)):
            self._informers.record("Pod", found)
        self._state(key).read_at = asked_at
        self._cache.queue.add(key)

    async def _drain(self, pod: Pod, reason: str) -> None:
        notes = {"labels": {names.SERVING: None}, "annotations": {names.DRAINING: reason}}
        patch = {"metadata": {"uid": pod.uid} | notes}
        body = await self._send("PATCH", _path(pod), patch, content_type=MERGE_PATCH)
        self._informers.record("Pod", body)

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
                return _budget_refusal(error)
            return None

        if refusal := await self._limiter.send(Priority.PLACING, evict):
            self._block(key, pod.uid, refusal)
        else:
            self._cache.pods.assume_deleted(pod)

    async def _mark(self, pod: Pod, message: str) -> None:
        condition = {"type": "PodScheduled", "status": "False", "reason": "Unschedulable"}
        condition["message"] = message
        if pod.unschedulable is None:
            condition["lastTransitionTime"] = format_time(clock.now())
        patch = {"metadata": {"uid": pod.uid}, "status": {"conditions": [condition]}}
        request = partial(self._client.request, "PATCH", content_type=STRATEGIC_PATCH)
        body = await self._limiter.send(
            Priority.STATUS, lambda: request(_path(pod, "status"), patch)
        )
        self._informers.record("Pod", body)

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
        self._informers.record("Service", made)

    def _block(self, key: Key, what: str, message: str) -> None:
        blocked = self._state(key).blocked
        blocked[what] = Backoff.after(blocked.get(what), message, clock.now(), 1, _LONGEST_BLOCK)
        self._cache.queue.add(key)

    def _state(self, key: Key) -> ReconcileState:
        return self._cache.states.get(key) or ReconcileState()

    async def _send(self, method: str, path: str, body: object, **headers: str) -> Body:
        request: Callable[..., Awaitable[Body]] = self._client.request
        return await self._limiter.send(
            Priority.PLACING, lambda: request(method, path, body, **headers)
        )

    async def _find_until_answered(self, path: str) -> Body | None:
        """Reads an object, retrying every error: a server that is starting even answers 403."""
        while True:
            try:
                return await self._find(path)
            except ApiError as error:
                _log.warning("cannot read %s, and will keep trying: %s", path, error)
                await asyncio.sleep(_AFTER_A_FAILURE)

    async def _find(self, path: str) -> Body | None:
        return await self._limiter.send(Priority.FINISHING, lambda: self._client.find(path))


async def _together(jobs: list[Coroutine[None, None, object]]) -> None:
    if len(jobs) == 1:
        await jobs[0]
        return
    async with asyncio.TaskGroup() as tasks:
        for job in jobs:
            tasks.create_task(job)


def _budget_refusal(error: ApiError) -> str:
    """The API server's words, and advice where the budget can never be met."""
    causes = [cause.get("message", "") for cause in error.details.get("causes") or ()]
    uncounted = any(not re.search(r"needs [1-9]\d* healthy", cause) for cause in causes)
    return " ".join([error.message, *causes]) + (f"; {_BUDGET_ADVICE}" if uncounted else "")


def _seat(pod: Pod) -> str | None:
    return (pod.managed and pod.managed.part) or pod.place


def _path(pod: Pod, subresource: str = "") -> str:
    return PODS.path(pod.key.namespace, pod.name, subresource)


def _same_owner(found: Body, meant: Body) -> bool:
    return controller_of("", found["metadata"]) == controller_of("", meant["metadata"])
