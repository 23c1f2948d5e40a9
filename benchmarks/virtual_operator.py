"""The operator on the virtual time of `sandbox.chaos.virtual`.

Its manager, leader election, reflectors, control loop and writers are the real ones. Its HTTP
client, its threads and kopf are replaced.
"""

import asyncio
import logging
import random
import sys
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any, Self, cast
from unittest import mock

import orjson

from edgeplace._shared.warm_up import warm_up
from edgeplace_operator.controller import informers, manager, threads
from edgeplace_operator.controller.options import Election, Options
from edgeplace_operator.core import clock
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.kube.client import ApiError, Body, Client, Query
from edgeplace_operator.kube.event_store import EventStore
from edgeplace_operator.metrics.server import Address
from sandbox import client as sandbox
from sandbox.chaos.rig import START_TIMEOUT, WAITS
from sandbox.chaos.virtual.rig import VirtualRig
from sandbox.chaos.virtual.timeline import Loop, Timeline
from sandbox.chaos.virtual.wire import Wire

_Reply = bytes | sandbox.ApiError | None
_OPTIONS = Options(
    Settings(
        hold=WAITS["move-hold"],
        cooldown=WAITS["move-cooldown"],
        drain_time=WAITS["drain-time"],
        time_limit=WAITS["time-limit"],
        start_timeout=START_TIMEOUT,
    ),
    frozenset(),
    Election("edgeplace", VirtualRig.lease_seconds),
    Address("127.0.0.1", 0),
)
_running: ContextVar["_Replica"] = ContextVar("running")


@contextmanager
def virtual_rig(seed: int) -> Iterator[VirtualRig]:
    warm_up("sessions")
    random.seed(seed)  # For the operator's jitter.
    real = threads.in_thread
    users = [m for name, m in sys.modules.items() if name.startswith("edgeplace_operator.")]
    with ExitStack() as stack:
        for module in (m for m in users if getattr(m, "in_thread", None) is real):
            stack.enter_context(mock.patch.object(module, "in_thread", _in_thread))
        stand_ins: dict[str, Any] = {
            "Client": _Client,
            "serve_metrics": lambda *_, **__: nullcontext(),
            "background": mock.Mock(),
            "gc": mock.Mock(),
        }
        stack.enter_context(mock.patch.multiple(manager, **stand_ins))
        stack.enter_context(mock.patch.object(informers, "run_kopf", _run_like_kopf))
        stack.enter_context(mock.patch.object(clock, "_offset", 0.0))
        logger = logging.getLogger("edgeplace_operator")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.INFO)
        stack.enter_context(mock.patch.multiple(logger, handlers=[_Log()], propagate=False))
        yield VirtualRig(seed, _Replica)


class _Replica:
    def __init__(self, timeline: Timeline, wire: Wire) -> None:
        self.lines: list[str] = []
        self.exceptions: list[str] = []
        self._timeline, self._wire = timeline, wire

    def start(self, *, wait: bool) -> None:
        async def run() -> None:
            _running.set(self)
            await asyncio.sleep(random.uniform(0.5, 2))
            await self._manager.run()

        self._login = SimpleNamespace(namespace="default", wire=self._wire)
        self._manager = manager.Manager(cast(Any, self._login), _OPTIONS)
        self._loop = Loop()
        self._loop.set_exception_handler(lambda _, context: self.exceptions.append(str(context)))
        self._task = self._loop.create_task(run())
        self._timeline.loops.append(self._loop)

    def kill(self) -> None:
        """Its tasks are unwound, but nothing that they do reaches the cluster any more."""
        self._login.wire = None
        self._loop.set_exception_handler(lambda *_: None)
        self._timeline.loops.remove(self._loop)
        for task in asyncio.all_tasks(self._loop):
            task.cancel()
        while not self._loop.due_at():
            self._loop.turn()
        self._loop.close()

    def pause(self) -> None:
        self._loop.paused = True

    def resume(self) -> None:
        self._loop.paused = False

    def is_ready(self) -> bool:
        return not self._manager._unready()

    def leads(self) -> bool:
        return self._manager._leads()

    def log(self) -> str:
        return "\n".join(self.lines)

    def mishaps(self) -> list[str]:
        if self._task.done():
            return [f"a replica ended by itself: {self._task.exception()!r}"]
        return [f"a replica logged an exception:\n{text}" for text in self.exceptions]


class _Log(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if replica := _running.get(None):
            replica.lines.append(f"{record.created:.3f} {self.format(record)}")
            replica.exceptions += replica.lines[-1:] if record.exc_info else []


class _Client(Client):
    def __init__(self, credentials: Any, observe: object) -> None:
        self.credentials = self._login = credentials

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        """It has no connections."""

    async def request(
        self, method: str, path: str, body: object = None, *, query: Query | None = None, **_: str
    ) -> Body:
        replies: asyncio.Queue[_Reply] = asyncio.Queue()
        self._wire().send(method, path, orjson.dumps(body), query or {}, replies.put_nowait)
        return _read(await replies.get())

    async def watch(self, path: str, query: Query, seconds: int) -> AsyncIterator[Body]:
        events: asyncio.Queue[_Reply] = asyncio.Queue()
        after = int(query["resourceVersion"])
        try:
            hang_up = self._wire().watch(path, after, seconds, events.put_nowait)
        except sandbox.ApiError as error:
            raise _translated(error) from None
        timer = asyncio.get_running_loop().call_later(seconds + 3, hang_up)
        try:
            while event := await events.get():
                yield _read(event)
        finally:
            timer.cancel()
            hang_up()

    def _wire(self) -> Wire:
        if self._login.wire is None:
            raise ApiError(0, "it has been killed")
        return cast(Wire, self._login.wire)


def _read(reply: _Reply) -> Body:
    if isinstance(reply, sandbox.ApiError):
        raise _translated(reply)
    return cast(Body, orjson.loads(reply or b""))


def _translated(error: sandbox.ApiError) -> ApiError:
    details = {"retryAfterSeconds": 1} if error.status == 429 else {}
    return ApiError(error.status, error.message, details)


async def _in_thread(work: Callable[[], object]) -> object:
    """The cluster changes while a plan is made."""
    await asyncio.sleep(random.uniform(0.001, 0.2))
    return work()


async def _run_like_kopf(client: Client, stores: Mapping[str, EventStore], *_: object) -> None:
    """Like kopf, it lists again after an error, and says nothing of what was deleted meanwhile."""

    async def follow(store: EventStore) -> None:
        while True:
            try:
                listing = await client.request("GET", store.path)
                store.note_list()
                for body in listing["items"]:
                    store.handle(body, deleted=False)
                at = listing["metadata"]
                while True:
                    async for event in client.watch(store.path, at, 12):
                        at = {"resourceVersion": event["object"]["metadata"]["resourceVersion"]}
                        if event["type"] != "BOOKMARK":
                            store.handle(event["object"], deleted=event["type"] == "DELETED")
            except ApiError:
                await asyncio.sleep(0.1)

    await asyncio.gather(*map(follow, stores.values()))
