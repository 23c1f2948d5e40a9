"""The sidecar's process: its settings, its three ports, and its end."""

import argparse
import asyncio
import errno
import logging
import os
import signal
import socket
import sys
from pathlib import Path

from aiohttp import web
from grpclib.server import Server

from edgeplace_operator.api import sidecar
from edgeplace_operator.sdk import http_api
from edgeplace_operator.sdk.game_server import GameServer
from edgeplace_operator.sdk.grpc_api import Service
from edgeplace_operator.sdk.pod import Pod

_LINGER_SECONDS = 0.2
"""For the last answers to go out."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m edgeplace_operator.sdk")
    for flag, (name, port) in zip(("grpc", "http"), sidecar.PORTS.items(), strict=True):
        default = os.environ.get(name) or port
        parser.add_argument(f"--{flag}-port", type=_port, default=default, help=f"or ${name}")
    parser.add_argument("--probe-host", default="127.0.0.1", help="empty for every address")
    parser.add_argument("--probe-port", type=_port, default=sidecar.PROBE_PORT)
    parser.add_argument("--health-period", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--termination-log", type=Path, default="/dev/termination-log")
    # A pod's /dev/shm outlives its containers, and unlike an emptyDir it holds up no drain.
    parser.add_argument("--state-dir", type=Path, default="/dev/shm")
    settings = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger(__package__).setLevel(logging.INFO)
    try:
        asyncio.run(_serve(settings))
    except OSError as error:
        sys.exit(f"error: {error}")


def _port(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"{text!r} is not a port")
    return int(text)


async def _serve(settings: argparse.Namespace) -> None:
    pod = Pod(os.environ, settings.state_dir, settings.termination_log)
    server = GameServer(pod, settings.health_period)
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, server.close)

    for listener in _on_loopback(settings.grpc_port):
        await Server([Service(server)]).start(sock=listener)
    calls = await _runner(http_api.calls(server))
    for listener in _on_loopback(settings.http_port):
        await web.SockSite(calls, listener).start()
    # Last, since the startup probe lets the game server start.
    probes = await _runner(http_api.probes(server))
    await web.TCPSite(probes, settings.probe_host or None, settings.probe_port).start()

    await server.run()
    await asyncio.sleep(_LINGER_SECONDS)


async def _runner(application: web.Application) -> web.AppRunner:
    runner = web.AppRunner(application, access_log=None, handler_cancellation=True)
    await runner.setup()
    return runner


def _on_loopback(port: int) -> list[socket.socket]:
    listeners = [socket.create_server(("127.0.0.1", port))]
    try:
        listeners.append(socket.create_server(("::1", port), family=socket.AF_INET6))
    except OSError as error:
        if error.errno not in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT):  # A pod without IPv6.
            raise
    for listener in listeners:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listeners
