"""An extender on loopback, with a picture of a cluster but no API server."""

import socket
import ssl
from contextlib import asynccontextmanager

from edgeplace_operator.extender.server import Extender, Listener
from edgeplace_operator.kube.client import Client
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.planning.settings import Settings
from edgeplace_operator.planning.state import State


def state_of(*bodies):
    state = State(Settings())
    for body in bodies:
        state.put(body["kind"], body)
    state.set_network(state.survey.builder(state.ledger.nodes.values(), 0)())
    return state


@asynccontextmanager
async def serving(certificate=None, key=None, client_ca=None):
    """Gives the extender and its URL."""
    with socket.socket() as reserved, socket.socket() as nobody:
        reserved.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        reserved.bind(("127.0.0.1", 0))
        nobody.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{reserved.getsockname()[1]}"
        server = f"https://127.0.0.1:{nobody.getsockname()[1]}"
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        extender = Extender(Client(Credentials(server, tls, "default", lambda: None)))
        async with extender.serving(Listener.from_flags(address, certificate, key, client_ca)):
            yield extender, f"{'https' if certificate else 'http'}://{address}"
