"""Work that must stay off the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

_Value = TypeVar("_Value")


async def in_thread(work: Callable[[], _Value]) -> _Value:
    """Unlike `asyncio.to_thread`, it lets the process end in the middle of a long solve."""
    future: Future[_Value] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
