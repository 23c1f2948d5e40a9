"""What the control loop plans when, on virtual time. A plan on a thread takes a second."""

from asyncio import sleep

import pytest

from tests.cluster.builders import pod, session
from tests.cluster.replicated import renderer
from tests.controller.fake import running

pytestmark = pytest.mark.looptime


async def test_a_lone_match_is_created_bound_and_reported_in_that_order():
    async with running() as cluster:
        cluster.apply(session("match", "home"))
        await sleep(1)
        ends = [request.rpartition("/")[2] for _, request in cluster.requests]
        assert ends == ["pods", "binding", "status"]
        assert cluster.status("match")["node"] == "near"


async def test_at_rest_it_writes_nothing():
    async with running() as cluster:
        cluster.apply(session("match", "home"), session("huge", "home", cpu=999))
        await sleep(30)
        made = len(cluster.requests)
        await sleep(100)
        assert len(cluster.requests) == made


async def test_a_match_does_not_wait_for_the_planning_threads():
    async with running() as cluster:
        cluster.apply(renderer("slow", {"home": 10}))
        cluster.apply(*(session(f"crowd-{n}", "home", cpu=999) for n in range(20)))
        await sleep(0.2)
        cluster.apply(session("match", "home"))
        await sleep(0.1)
        assert (
            len(cluster.times_of("/binding$")) == len(cluster.times_of("/match-.*/binding$")) == 1
        )


async def test_a_timer_ends_a_wait_without_any_event():
    async with running() as cluster:
        cluster.apply(session("huge", "home", cpu=999, placementTimeoutSeconds=60))
        await sleep(59)
        assert cluster.status("huge")["phase"] == "Pending"
        await sleep(2)
        assert cluster.status("huge")["phase"] == "Rejected"


async def test_room_that_comes_free_goes_to_the_match_that_waits():
    async with running(cpu=1) as cluster:
        cluster.apply(pod("other", "near"), session("match", "home", maxLatencyMs=10))
        await sleep(30)
        cluster.cache.drop("Pod", "default", "other")
        cluster.loop.notify()
        await sleep(0.5)
        assert cluster.status("match")["node"] == "near"


async def test_losing_the_lease_stops_the_writes_and_frees_what_was_reserved():
    async with running() as cluster:
        cluster.leads = False
        cluster.apply(session("match", "home"))
        await sleep(1)
        assert cluster.task.done() and not cluster.requests
        assert cluster.free_cpu("near") == 4
