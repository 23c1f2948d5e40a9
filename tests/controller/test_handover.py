"""Handovers and preemptions whose writes go wrong, on virtual time."""

import copy
from asyncio import sleep
from contextlib import asynccontextmanager

import pytest

from edgeplace_operator.kube.client import ApiError
from tests.cluster.builders import pool, pooled, session
from tests.controller.fake import READY, running

pytestmark = pytest.mark.looptime


@asynccontextmanager
async def stocked(cpu=4):
    """With two ready servers on `near`, and a pool that then starts no more."""
    async with running(cpu) as cluster:
        cluster.apply(pool(sites=[{"name": "near", "min": 2}]))
        await sleep(3)
        for pod in list(cluster.pods.values()):
            cluster.apply(pod | {"status": READY})
        await sleep(3)
        assert len(cluster.pods) == 2
        yield cluster


def uids(cluster):
    return {pod["metadata"]["uid"] for pod in cluster.pods.values()}


def owned(cluster, name):
    owners = {key: pod["metadata"]["ownerReferences"][0] for key, pod in cluster.pods.items()}
    return [key for key, owner in owners.items() if owner["name"] == name]


async def test_failed_servers_all_go_although_deletions_are_denied_for_a_while():
    async with running() as cluster:
        cluster.apply(pool(sites=[{"name": "near", "min": 3}]))
        await sleep(3)
        failed = uids(cluster)
        cluster.fail("DELETE", 403, times=6)
        refusal = {"phase": "Failed", "reason": "OutOfcpu"}
        cluster.apply(*(pod | {"status": refusal} for pod in cluster.pods.values()))
        await sleep(60)
        assert len(failed) == 3 and not failed & uids(cluster)


async def test_a_handover_is_one_patch_and_one_status():
    async with stocked() as cluster:
        cluster.requests.clear()
        cluster.apply(pooled("match", "home"))
        await sleep(0.03)
        (name,) = owned(cluster, "match")
        paths = [
            request.replace("/api/v1/namespaces/default", "") for _, request in cluster.requests
        ]
        assert paths[0] == f"PATCH /pods/{name}" and paths[1].endswith("/match/status")
        assert [status["start"] for status in cluster.statuses["match"]] == ["Warm"]


@pytest.mark.parametrize(("status", "times"), [(0, 1), (0, 9), (504, 1), (504, 6), (409, 1)])
@pytest.mark.parametrize("carried_out", [False, True])
async def test_a_patch_in_doubt_ends_with_one_server_for_the_match(status, times, carried_out):
    async with stocked() as cluster:
        cluster.fail("PATCH .*/pods/", status, carried_out=carried_out)
        cluster.fail("PATCH .*/pods/", status, times - 1)
        cluster.apply(pooled("match", "home"))
        await sleep(60)
        assert owned(cluster, "match") == [cluster.status("match")["podName"]]
        assert cluster.status("match")["start"] == "Warm"


async def test_a_patch_that_may_still_land_is_fenced_before_another_server_is_tried():
    async with stocked() as cluster:
        servers = set(cluster.pods)
        cluster.fail("PATCH .*/pods/", 504, times=6)
        cluster.apply(pooled("match", "home"))
        await sleep(30)
        first = next(r for _, r in cluster.requests if "PATCH" in r and "/pods/" in r).split("/")[
            -1
        ]
        assert first not in cluster.pods and owned(cluster, "match") == list(servers - {first})


async def test_a_server_that_another_leader_gave_away_is_left_to_that_match():
    async with stocked() as cluster:
        for pod in cluster.pods.values():  # The watch has not shown it.
            pod["metadata"]["resourceVersion"] += "0"
            pod["metadata"]["ownerReferences"][0] |= {"kind": "GameSession", "name": "other"}
        cluster.apply(pooled("match", "home"))
        await sleep(10)
        assert len(owned(cluster, "other")) == 2 and len(owned(cluster, "match")) == 1
        assert cluster.status("match")["start"] == "Cold"


async def test_a_second_server_from_a_late_write_is_deleted():
    async with stocked() as cluster:
        before = set(cluster.pods)
        cluster.apply(pooled("match", "home"))
        await sleep(0.04)
        (name,) = owned(cluster, "match")
        late = copy.deepcopy(cluster.pods[(before - {name}).pop()])
        late["metadata"]["ownerReferences"] = cluster.pods[name]["metadata"]["ownerReferences"]
        cluster.apply(late)
        await sleep(5)
        assert owned(cluster, "match") == [name]
        assert {status["podName"] for status in cluster.statuses["match"]} == {name}


async def test_a_denied_handover_starts_cold_and_costs_no_server():
    async with stocked() as cluster:
        servers = set(cluster.pods)
        cluster.fail("PATCH .*/pods/", ApiError(403, "labels are frozen"), times=99)
        cluster.apply(pooled("match", "home"))
        await sleep(20)
        assert cluster.status("match")["start"] == "Cold" and servers <= set(
            owned(cluster, "arena")
        )
        assert "labels are frozen" in cluster.status("match")["choice"]
        assert any("labels are frozen" in event["message"] for event in cluster.events)


async def test_a_match_that_is_given_a_starting_server_has_the_whole_start_timeout():
    async with running() as cluster:
        cluster.apply(pool(sites=[{"name": "near", "min": 1}]))
        await sleep(3)
        ((name, pod),) = cluster.pods.items()
        cluster.apply(pod | {"status": {"phase": "Running"}})
        await sleep(290)
        cluster.apply(pooled("match", "home"))
        await sleep(290)
        assert cluster.status("match").items() >= {"phase": "Running", "podName": name}.items()
        await sleep(20)
        assert cluster.status("match")["phase"] == "Failed"


async def test_a_pod_is_bound_only_once_the_server_in_its_way_is_gone():
    async with stocked(cpu=2) as cluster:
        cluster.lingers = True
        cluster.requests.clear()
        cluster.apply(session("work", "home"))
        await sleep(5)
        (victim,) = (n for n, pod in cluster.pods.items() if "deletionTimestamp" in pod["metadata"])
        assert not cluster.times_of("work.*/binding")
        cluster.remove(victim)
        await sleep(0.1)
        assert cluster.times_of("work.*/binding") and len(owned(cluster, "arena")) == 1


async def test_work_goes_elsewhere_if_the_servers_in_its_way_cannot_be_deleted():
    async with stocked(cpu=2) as cluster:
        cluster.fail("DELETE .*/arena", ApiError(403, "protected"), times=99)
        cluster.apply(session("work", "home"))
        await sleep(20)
        assert cluster.status("work")["node"] == "far" and len(cluster.times_of("DELETE")) < 20


async def test_a_server_that_once_could_not_be_deleted_gives_way_later():
    async with stocked(cpu=2) as cluster:
        cluster.fail("DELETE .*/arena", ApiError(403, "not now"), times=2)
        cluster.apply(session("work", "home", maxLatencyMs=10))
        await sleep(5)
        assert cluster.status("work")["phase"] == "Pending"
        await sleep(30)
        assert cluster.status("work")["node"] == "near"
