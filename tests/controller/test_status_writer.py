"""When statuses and Events are written, on virtual time."""

import math
from asyncio import sleep
from itertools import pairwise

import pytest

from tests.cluster.builders import condition, pod, session
from tests.controller.fake import running

pytestmark = pytest.mark.looptime


async def test_a_refused_status_is_repeated_with_growing_pauses():
    async with running() as cluster:
        cluster.fail("/status$", 403, times=4)
        cluster.apply(session("huge", "home", cpu=999))
        await sleep(60)
        assert [round(b - a) for a, b in pairwise(cluster.times_of("/status$"))] == [1, 2, 4, 8]
        assert len(cluster.statuses["huge"]) == 1


@pytest.mark.parametrize(("status", "longest"), [(409, 1), (429, 5), (500, 5)])
async def test_the_pauses_stay_short_after_errors_that_pass(status, longest):
    async with running() as cluster:
        cluster.fail("/status$", status, times=50)
        cluster.apply(session("huge", "home", cpu=999))
        await sleep(120)
        assert max(round(b - a) for a, b in pairwise(cluster.times_of("/status$"))) == longest
        assert len(cluster.statuses["huge"]) == 1


async def test_only_the_latest_status_is_written():
    async with running() as cluster:
        cluster.fail("/status$", 403, times=3)
        cluster.apply(session("huge", "home", cpu=999, placementTimeoutSeconds=5))
        await sleep(60)
        assert [status["phase"] for status in cluster.statuses["huge"]] == ["Rejected"]


async def test_a_status_that_is_too_large_is_written_without_its_lists():
    async with running() as cluster:
        cluster.fail("/status$", 413)
        cluster.apply(session("match", "home"))
        await sleep(10)
        status = cluster.status("match")
        assert status["node"] == "near" and "players" not in status
        assert [event["reason"] for event in cluster.events] == ["StatusTooLarge"]


async def test_statuses_that_are_always_refused_affect_only_their_own_objects():
    async with running(cpu=1) as cluster:
        waiting = [session(name, "home", cpu=999) for name in ("bad-1", "bad-2", "bad-3", "good")]
        cluster.apply(*waiting)
        await sleep(30)
        cluster.fail("/bad-./status$", 403, times=math.inf)
        cluster.apply(*(pod(f"filler-{n}", "near", cpu=0) for n in range(2)))
        cluster.cache.drop("Node", "", "far")
        await sleep(30)
        assert len(cluster.times_of("/bad-3/status$")) > 3
        assert condition(cluster.status("good"), "Placed")["message"].startswith("0/1 nodes")
        cluster.apply(session("late", "home", cpu=999))
        await sleep(1)
        assert cluster.events[-1]["involvedObject"]["name"] == "late"


async def test_an_event_that_raises_stops_no_other():
    async with running() as cluster:
        cluster.fail("/events$", ValueError("surprise"))
        cluster.apply(*(session(f"huge-{n}", "home", cpu=999) for n in range(4)))
        await sleep(10)
        assert len(cluster.events) == 3


async def test_an_end_that_an_earlier_leader_stored_is_not_overwritten():
    async with running() as cluster:
        cluster.fail("/status$", 422, times=3)
        body = session("match", "home", cpu=999)
        body["metadata"]["uid"] = "match"
        cluster.apply(body)
        await sleep(0.1)
        cluster.apply(body | {"status": {"phase": "Rejected"}})
        await sleep(60)
        assert "match" not in cluster.statuses
