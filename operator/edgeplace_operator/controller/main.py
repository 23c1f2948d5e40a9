"""The operator's process: its event loop, its signals and its exit code."""

import asyncio
import logging
import signal
import socket
import sys
from contextlib import nullcontext

from edgeplace_operator.controller.manager import Manager
from edgeplace_operator.controller.options import Options
from edgeplace_operator.core import event_loop
from edgeplace_operator.extender.process import forked
from edgeplace_operator.kube.credentials import Credentials

_log = logging.getLogger(__name__)


def run_operator(credentials: Credentials, options: Options) -> int:
    """Returns the exit code: 0 after SIGTERM or SIGINT."""
    sys.setswitchinterval(0.001)  # The event loop must not wait long for a planning thread.
    with forked(options.extender, credentials) if options.extender else nullcontext() as extender:
        return event_loop.run(_main(credentials, options, extender))


async def _main(credentials: Credentials, options: Options, extender: socket.socket | None) -> int:
    def handle_signals() -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop)

    def stop() -> None:
        if not manager.cancelling():  # A second signal must not cut the Lease's release short.
            manager.cancel()

    manager = asyncio.create_task(Manager(credentials, options, extender).run(handle_signals))
    handle_signals()
    await asyncio.wait([manager])
    if manager.cancelled():
        return 0
    _log.error("stopped: %s", manager.exception(), exc_info=manager.exception())
    return 1
