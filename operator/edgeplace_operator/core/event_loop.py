"""The event loop of the operator and of its extender."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

import uvloop

_Result = TypeVar("_Result")


def run(main: Coroutine[Any, Any, _Result]) -> _Result:
    with asyncio.Runner(loop_factory=uvloop.new_event_loop) as runner:
        runner.get_loop().set_exception_handler(_log_error)
        return runner.run(main)


def _log_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    # uvloop calls it fatal when TLS answers on a connection that has just closed.
    if not ("transport" in context and "the handler is closed" in str(context.get("exception"))):
        loop.default_exception_handler(context)
