"""The extender's HTTP interface."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import nullcontext
from functools import partial

import orjson
from aiohttp import web

from edgeplace_operator.extender import verbs
from edgeplace_operator.extender.binding import bind
from edgeplace_operator.extender.protocol import Assignment, BadRequest, Offer, Preemption, Wish
from edgeplace_operator.extender.ranking import Ranking, Rankings
from edgeplace_operator.kube.client import Client
from edgeplace_operator.metrics.instruments import EXTENDER_DURATION

MOST_BYTES = 16 * 2**20
"""Enough for some 1,500 whole nodes, and for the names of any cluster's."""
_SMALL = 2**20
_READING_SECONDS = 10.0

_Verb = Callable[[bytes], Awaitable[object]]


class Routes:
    """`rankings` gives None until the caches are full. Without a `binder`, /bind is refused."""

    def __init__(self, rankings: Callable[[], Rankings | None], binder: Client | None) -> None:
        self._rankings = rankings
        self._binder = binder
        self._large = asyncio.Lock()

    def application(self) -> web.Application:
        application = web.Application(client_max_size=MOST_BYTES)
        for name, verb in {
            "filter": self._filter,
            "prioritize": self._prioritize,
            "preempt": self._preempt,
            "bind": self._bind,
        }.items():
            observe = EXTENDER_DURATION.labels(name).observe
            application.router.add_post(f"/{name}", partial(self._answer, verb, observe))
        return application

    async def _answer(
        self, verb: _Verb, observe: Callable[[float], None], request: web.Request
    ) -> web.Response:
        started, size = time.perf_counter(), request.content_length
        if size and size > MOST_BYTES:
            raise web.HTTPRequestEntityTooLarge(MOST_BYTES, size)
        try:
            # Large requests take turns, so that many callers cannot add up to all the memory.
            turn = self._large if size is None or size > _SMALL else nullcontext()
            async with asyncio.timeout(_READING_SECONDS), turn:
                data = await request.read()
            reply = orjson.dumps(await verb(data))
        except (BadRequest, orjson.JSONEncodeError, web.RequestPayloadError) as error:
            raise web.HTTPBadRequest(text=f"{error}\n") from None
        except (TimeoutError, ConnectionError):
            raise web.HTTPRequestTimeout from None
        observe(time.perf_counter() - started)
        return web.Response(body=reply, content_type="application/json")

    async def _filter(self, data: bytes) -> object:
        offer = Offer.parse(data)
        return verbs.filter_nodes(offer, self._ranking(offer.wish))

    async def _prioritize(self, data: bytes) -> object:
        offer = Offer.parse(data)
        return verbs.prioritize(offer, self._ranking(offer.wish))

    async def _preempt(self, data: bytes) -> object:
        preemption = Preemption.parse(data)
        return verbs.preempt(preemption, self._ranking(preemption.wish))

    async def _bind(self, data: bytes) -> object:
        if self._binder is None:
            raise web.HTTPForbidden(text="bind is off: it needs --extender-client-ca\n")
        assignment = Assignment.parse(data)
        if assignment.node not in self._ready().nodes:  # The API server does not check.
            return {"Error": f"edgeplace knows no node {assignment.node}"}
        return {"Error": await bind(self._binder, assignment)}

    def _ranking(self, wish: Wish | None) -> Ranking | None:
        return None if wish is None else self._ready().of(wish)

    def _ready(self) -> Rankings:
        if (rankings := self._rankings()) is None:
            raise web.HTTPServiceUnavailable(text="the caches are not full yet\n")
        return rankings
