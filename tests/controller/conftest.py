"""Runs each test on virtual time, with the controller's clocks following the event loop's."""

import asyncio
import itertools
from types import SimpleNamespace

import pytest

from edgeplace_operator.controller import limiter, loop, recorder, status_writer
from edgeplace_operator.core import clock
from edgeplace_operator.kube import event_store
from tests.controller.fake import START


@pytest.fixture(autouse=True)
def _virtual_time(monkeypatch):
    readings = itertools.count()

    def now():
        # Each reading is a little later, or a wait below the loop's resolution would never end.
        return asyncio.get_running_loop().time() + 1e-6 * next(readings)

    clocks = SimpleNamespace(monotonic=now, time=lambda: START + now(), thread_time=lambda: 0)
    for module in (clock, limiter, loop, recorder, status_writer, event_store):
        monkeypatch.setattr(module, "time", clocks)

    monkeypatch.setattr(clock, "_offset", 0.0)

    async def in_thread(work):
        await asyncio.sleep(1)
        return work()

    monkeypatch.setattr(loop, "in_thread", in_thread)
