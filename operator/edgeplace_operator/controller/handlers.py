"""kopf's handlers: they feed the cache with the events of the workload kinds, and write nothing."""

import asyncio
import itertools
import logging
import uuid
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from functools import partial
from typing import Any, cast

import aiohttp
import kopf

from edgeplace_operator.api.kinds import GROUP, KINDS, VERSION
from edgeplace_operator.kube.client import Body, Client, connection_errors
from edgeplace_operator.kube.decoding import decode, without_depth
from edgeplace_operator.kube.event_store import EventStore

_log = logging.getLogger(__name__)

_WATCH_SECONDS = 12
"""The server ends each watch after this long, so that a stalled one is noticed."""
_HEALTHY_SECONDS = 10.0
"""After kopf has run for this long, its earlier failures no longer lengthen the back-off."""
_WATCHER = "watcher for "
"""How the names of kopf's watching tasks begin."""


async def run_kopf(
    client: Client, stores: Mapping[str, EventStore], on_start: Callable[[], None]
) -> None:
    """Runs kopf until it is cancelled, and starts it again whenever it fails.

    `on_start` is called each time that kopf has taken over SIGTERM and SIGINT.
    """
    loop, backoffs = asyncio.get_running_loop(), iter(_Backoffs())
    for store in stores.values():  # kopf looks for a resource only once, as it starts.
        await store.served.wait()
    while True:
        started = loop.time()
        for store in stores.values():
            store.note_request()
        # `kopf.operator` would cancel every other task on the loop when it ends.
        tasks = await kopf.spawn_tasks(
            registry=_registry(client, stores),
            settings=_settings(),
            standalone=True,
            clusterwide=True,
            # kopf would make one from the user's name, and a container's user often has none.
            identity=cast(Any, "edgeplace"),
        )
        on_start()
        try:
            _log.warning("restarting the watches: %s", await _failure(set(tasks), stores))
        finally:
            # When one of its watchers fails, kopf leaves the others behind.
            watchers = [t for t in asyncio.all_tasks() if t.get_name().startswith(_WATCHER)]
            for task in (*tasks, *watchers):
                task.cancel()
            await asyncio.gather(*tasks, *watchers, return_exceptions=True)
        if loop.time() > started + _HEALTHY_SECONDS:
            backoffs = iter(_Backoffs())
        await asyncio.sleep(next(backoffs))


async def _failure(tasks: set[asyncio.Task[Any]], stores: Mapping[str, EventStore]) -> str:
    """Waits until one of kopf's tasks ends or a store needs a new watch, and says why."""
    while True:
        done, _ = await asyncio.wait(tasks, timeout=1, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            return f"{task.get_name()} ended: {task.cancelled() or task.exception()!r}"
        for kind, store in stores.items():
            if cause := store.needs_new_watch():
                return f"{kind}: {cause}"


def _registry(client: Client, stores: Mapping[str, EventStore]) -> kopf.OperatorRegistry:
    registry = kopf.OperatorRegistry()

    @kopf.on.login(registry=registry)
    async def log_in(**_: Any) -> kopf.AiohttpSession:
        session = await client.new_session(
            [partial(_observe, {s.path: s for s in stores.values()})]
        )
        return kopf.AiohttpSession(aiohttp_session=session, server=client.server)

    for kind, store in stores.items():
        kopf.on.event(GROUP, VERSION, KINDS[kind].plural, id=kind, param=store, registry=registry)(
            _on_event
        )
    return registry


async def _on_event(*, event: kopf.RawEvent, param: Any = None, **_: Any) -> None:
    """`param` is the kind's store. kopf would patch any result into the status."""
    param.handle(cast(Body, event["object"]), deleted=event["type"] == "DELETED")


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.scanning.disabled = True  # It would need rights to CRDs and namespaces.
    settings.posting.enabled = False
    settings.process.ultimate_exiting_timeout = None
    settings.queueing.idle_timeout = 0.1
    settings.networking.error_backoffs = _Backoffs()
    settings.networking.connect_timeout = 5
    settings.networking.request_timeout = 20
    settings.watching.server_timeout = _WATCH_SECONDS
    settings.watching.client_timeout = _WATCH_SECONDS + 3
    settings.watching.chunk_size = 500
    # kopf would remove its usual finalizer, which another operator may have set.
    settings.persistence.finalizer = f"{GROUP}/{uuid.uuid4()}"
    settings.persistence.progress_storage = kopf.MultiProgressStorage([])
    settings.persistence.diffbase_storage = _NoDiffBase()
    return settings


class _Backoffs:
    """Pauses that never run out: by default kopf gives up when the server is away for a minute."""

    def __iter__(self) -> Iterator[float]:
        return itertools.chain((0.05 * 2**n for n in range(7)), itertools.repeat(5.0))


class _NoDiffBase(kopf.DiffBaseStorage):
    """Keeps kopf from copying each object to compare it with an annotation that is never set."""

    def build(self, **_: Any) -> kopf.BodyEssence:
        return {}

    def fetch(self, **_: Any) -> None:
        return None

    def store(self, **_: Any) -> None:
        return None


async def _observe(
    stores: Mapping[str, EventStore],
    request: aiohttp.ClientRequest,
    send: aiohttp.ClientHandlerType,
) -> aiohttp.ClientResponse:
    """Tells the stores of kopf's requests, and makes the replies safe for its JSON parser."""
    path = request.url.path
    store = stores.get(path[path.rfind("/apis/") :])
    if store is None:
        return await send(request)
    store.note_request()
    response = await send(request)
    if response.status == 200 and "watch" in request.url.query:
        response.content = cast(Any, _Lines(response.content))
    elif response.status == 200:
        vars(response)["json"] = partial(response.json, loads=decode)
        if "continue" not in request.url.query:
            store.note_list()
    return response


class _Lines:
    """A watch's stream, in whole lines of bounded depth."""

    def __init__(self, stream: aiohttp.StreamReader) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    async def iter_chunked(self, size: int) -> AsyncIterator[bytes]:
        rest = b""
        with connection_errors():
            async for chunk in self._stream.iter_chunked(size):
                *lines, rest = (rest + chunk).split(b"\n")
                yield b"".join(without_depth(line) + b"\n" for line in lines)
