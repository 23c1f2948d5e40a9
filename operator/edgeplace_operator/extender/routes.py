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
from edgeplace_operator.extender.protocol import (
    Assignment,
    BadRequest,
    Offer,
    PodAnnotations,
    Preemption,
)
from edgeplace_operator.extender.ranking import Ranking, Rankings
from edgeplace_operator.kube.client import Client

MOST_BYTES = 16 * 2**20
"""Enough for some 1,500 whole nodes, and for the names of any cluster's."""
_SMALL = 2**20
_READING_SECONDS = 10.0

_Verb = Callable[[bytes], Awaitable[object]]


class Routes:
    """`client` is for binding. `answered` is told the verb and the seconds of each answer."""

    def __init__(self, client: Client, answered: Callable[[str, float], None]) -> None:
        self.rankings: Rankings | None = None
        """None until the caches are full."""
        self._client = client
        self._answered = answered
        self._large = asyncio.Lock()

    def application(self, *, may_bind: bool) -> web.Application:
        application = web.Application(client_max_size=MOST_BYTES)
        served: dict[str, _Verb] = {
            "filter": partial(self._judge, verbs.filter_nodes),
            "prioritize": partial(self._judge, verbs.prioritize),
            "nearest": partial(self._judge, verbs.nearest),
            "preempt": self._preempt,
            "bind": self._bind if may_bind else _refuse_to_bind,
        }
        for name, verb in served.items():
            application.router.add_post(f"/{name}", partial(self._answer, name, verb))
        return application

    async def _answer(self, name: str, verb: _Verb, request: web.Request) -> web.Response:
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
        self._answered(name, time.perf_counter() - started)
        return web.Response(body=reply, content_type="application/json")

    async def _judge(self, verb: Callable[[Offer, Ranking | None], object], data: bytes) -> object:
        offer = Offer.parse(data)
        return verb(offer, self._ranking(offer.annotations))

    async def _preempt(self, data: bytes) -> object:
        preemption = Preemption.parse(data)
        return verbs.preempt(preemption, self._ranking(preemption.annotations))

    async def _bind(self, data: bytes) -> object:
        assignment = Assignment.parse(data)
        if assignment.node not in self._ready().nodes:  # The API server does not check.
            return {"Error": f"edgeplace knows no node {assignment.node}"}
        return {"Error": await bind(self._client, assignment)}

    def _ranking(self, annotations: PodAnnotations | None) -> Ranking | None:
        return None if annotations is None else self._ready().of(annotations)

    def _ready(self) -> Rankings:
        if self.rankings is None:
            raise web.HTTPServiceUnavailable(text="the caches are not full yet\n")
        return self.rankings


async def _refuse_to_bind(_: bytes) -> object:
    raise web.HTTPForbidden(text="bind is off: it needs --extender-client-ca\n")
