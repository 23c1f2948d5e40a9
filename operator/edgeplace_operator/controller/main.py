"""Runs a replica under kopf, which brings signals, start-up and clean-up.

kopf's own watches lose deletions when they list again, and its handlers cost more for each event
than a placement does, so the replica watches for itself.
"""

import asyncio
import itertools
import logging
import socket
import sys
from contextlib import nullcontext
from typing import Any, cast

import aiohttp
import kopf
import uvloop

from edgeplace_operator.controller.manager import Manager
from edgeplace_operator.controller.options import Options
from edgeplace_operator.extender.process import forked
from edgeplace_operator.kube.credentials import Credentials

_log = logging.getLogger(__name__)


def run_operator(credentials: Credentials, options: Options) -> int:
    """Returns the exit code: 0 after SIGTERM or SIGINT."""
    sys.setswitchinterval(0.001)  # The event loop must not wait long for a planning thread.
    with forked(options.extender, credentials) if options.extender else nullcontext() as extender:
        return uvloop.run(_host(credentials, options, extender))


async def _host(credentials: Credentials, options: Options, extender: socket.socket | None) -> int:
    registry, stopped = kopf.OperatorRegistry(), asyncio.Event()
    replica = asyncio.create_task(Manager(credentials, options, extender).run())
    replica.add_done_callback(lambda _: stopped.set())

    @kopf.on.login(registry=registry)
    async def log_in(**_: Any) -> kopf.AiohttpSession:
        """kopf reads the API's discovery documents when it starts."""
        authorization = await asyncio.to_thread(credentials.authorization)
        session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(ssl=credentials.tls),
            headers={"Authorization": authorization} if authorization else {},
            proxy=credentials.proxy,
        )
        return kopf.AiohttpSession(aiohttp_session=session, server=credentials.server)

    @kopf.on.cleanup(registry=registry)
    async def stop(**_: Any) -> None:
        replica.cancel()
        await asyncio.wait([replica])

    settings = kopf.OperatorSettings()
    settings.scanning.disabled = True
    # By default kopf ends the process if the API server is away for a minute at its start.
    settings.networking.error_backoffs = itertools.repeat(5.0)
    settings.posting.enabled = False
    await kopf.operator(
        registry=registry,
        settings=settings,
        standalone=True,
        clusterwide=True,
        stop_flag=stopped,
        # kopf would make one from the user's name, and a container's user often has none.
        identity=cast(Any, "edgeplace"),
    )
    if replica.cancelled():
        return 0
    _log.error("stopped: %s", replica.exception(), exc_info=replica.exception())
    return 1
