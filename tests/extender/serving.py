"""An extender on loopback, with a picture of a cluster but no API server."""

import asyncio
import socket
import ssl
from concurrent.futures import Future, ThreadPoolExecutor, as_completed
from contextlib import contextmanager

from edgeplace_operator.cache.cache import Cache
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.extender.ranking import Rankings
from edgeplace_operator.extender.routes import Routes
from edgeplace_operator.extender.server import Listener
from edgeplace_operator.kube.client import Client
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.workloads.registry import traits


def state_of(*bodies):
    cache = Cache(Settings(), traits())
    for body in bodies:
        cache.put(body["kind"], body)
    cache.set_network(cache.network_cache.builder(cache.ledger.nodes.values(), 0)())
    return cache


def tell(routes, *bodies):
    routes.rankings = Rankings(state_of(*bodies).latency_map())


@contextmanager
def serving(certificate=None, key=None, client_ca=None):
    """Gives the routes and their URL."""
    listening, stop = Future(), Future()

    async def serve():
        async with (
            client,
            Listener.from_flags(address, certificate, key, client_ca).serving(routes),
        ):
            listening.set_result(None)
            await asyncio.wrap_future(stop)

    with socket.socket() as reserved, socket.socket() as nobody, ThreadPoolExecutor() as threads:
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        nobody.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        server = f"https://127.0.0.1:{nobody.getsockname()[1]}"
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        client = Client(Credentials(server, tls, "default", lambda: None))
        routes = Routes(client, lambda verb, seconds: None)
        running = threads.submit(asyncio.run, serve())
        try:
            next(as_completed([listening, running])).result()
            yield routes, f"{'https' if certificate else 'http'}://{address}"
        finally:
            stop.set_result(None)
