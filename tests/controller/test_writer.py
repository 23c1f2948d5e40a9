"""What becomes of pods whose writes fail, on virtual time."""

from asyncio import sleep
from itertools import pairwise

import pytest

from edgeplace_operator.kube.client import ApiError
from tests.cluster.builders import condition, session
from tests.controller.fake import running

pytestmark = pytest.mark.looptime


async def test_a_refused_pod_frees_its_room_and_is_tried_ever_more_seldom():
    async with running() as cluster:
        cluster.fail("POST .*/pods$", ApiError(403, "exceeded quota"), times=5)
        cluster.apply(session("match", "home"))
        await sleep(10)
        assert "exceeded quota" in condition(cluster.status("match"), "Placed")["message"]
        assert cluster.free_cpu("near") == 4
        await sleep(30)
        pauses = [round(b - a) for a, b in pairwise(cluster.times_of("POST .*/pods$"))]
        assert pauses == [1, 2, 4, 8, 16] and cluster.status("match")["phase"] == "Placed"


@pytest.mark.parametrize("end", ["pods", "binding"])
@pytest.mark.parametrize("carried_out", [False, True])
async def test_a_request_without_an_answer_is_repeated_and_makes_one_pod(end, carried_out):
    async with running() as cluster:
        cluster.fail(f"POST .*/{end}$", 0, carried_out=carried_out)
        cluster.apply(session("match", "home"))
        await sleep(5)
        assert [each["spec"]["nodeName"] for each in cluster.pods.values()] == ["near"]
        assert cluster.free_cpu("near") == 3 and cluster.status("match")["phase"] == "Placed"


async def test_an_exception_in_a_write_ends_in_that_status_and_a_back_off():
    async with running() as cluster:
        cluster.fail("POST .*/pods$", TypeError("surprise"))
        cluster.apply(session("bad", "home"))
        await sleep(1)
        placed = condition(cluster.status("bad"), "Placed")
        assert placed["reason"] == "InternalError" and "surprise" in placed["message"]
        cluster.apply(session("good", "home", cpu=4))
        await sleep(1)
        assert cluster.status("good")["node"] == "near"
        await sleep(5)
        assert cluster.status("bad")["node"] == "far"
