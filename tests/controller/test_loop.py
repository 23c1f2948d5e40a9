"""What the control loop plans when, on virtual time. A plan on a thread takes a second."""

from asyncio import sleep

import pytest

from edgeplace_operator.controller import loop
from tests.cluster.builders import (
    GAME_PORT,
    condition,
    container,
    node,
    pod,
    pool,
    session,
    template,
)
from tests.cluster.replicated import application, component, renderer, service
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


@pytest.mark.parametrize("in_the_same_plan", [False, True])
async def test_a_repair_does_not_wait_for_another_workloads_long_plan(
    monkeypatch, in_the_same_plan
):
    sound, slow = loop.plan, []

    async def in_thread(work):
        outcomes = work()
        await sleep(30 if slow and slow.pop() else 0.01)
        return outcomes

    def plan(snapshot, requests):
        slow[:] = [any(request.key.name == "large" for request in requests)]
        return sound(snapshot, requests)

    monkeypatch.setattr(loop, "in_thread", in_thread)
    monkeypatch.setattr(loop, "plan", plan)
    async with running() as cluster:
        cluster.apply(renderer("small", {"home": 10}))
        await sleep(1)
        cluster.report(
            "small", {"phase": "Running", "conditions": [{"type": "Ready", "status": "True"}]}
        )
        await sleep(1)
        (lost,) = cluster.pods
        cluster.apply(renderer("large", {"home": 10}))
        if in_the_same_plan:
            cluster.apply(node("new", "far"))
        await sleep(1)
        cluster.remove(lost)
        await sleep(1)
        assert [pod["spec"].get("nodeName") for pod in cluster.pods.values()] == ["near"]
        await sleep(200)
        assert sorted(name.partition("-")[0] for name in cluster.pods) == ["large", "small"]


@pytest.mark.parametrize("ports", [[], GAME_PORT], ids=["alone", "beside a port from the range"])
@pytest.mark.parametrize("kind", ["session", "renderer", "service", "application", "pool"])
async def test_a_fixed_host_port_that_is_taken_everywhere_waits_for_an_event(
    monkeypatch, kind, ports
):
    fixed = container(ports=[{"containerPort": 80, "hostPort": 7000, "protocol": "UDP"}])
    source = {"template": template(containers=[fixed]), "ports": ports}
    work = {
        "session": session("work", "home", **source),
        "renderer": renderer("work", {"home": 10}, **source),
        "service": service("work", {"home": 1}, **source),
        "application": application("work", "home", component("front", userTraffic=1, **source)),
        "pool": pool("work", minPerSite=1, **source),
    }[kind]
    sound, plans = loop.plan, []
    monkeypatch.setattr(loop, "plan", lambda *given: plans.append(1) or sound(*given))
    async with running() as cluster:
        cluster.apply(*(pod(name, name, containers=[fixed]) for name in ("near", "far")), work)
        await sleep(600)
        assert len(plans) < 8 and len(cluster.pods) == 2
        assert "host ports" in condition(cluster.status("work"), "Placed")["message"]
        cluster.remove("far")
        await sleep(5)
        assert [each["spec"]["nodeName"] for each in cluster.pods.values()] == ["near", "far"]


async def test_a_burst_is_planned_in_few_cycles_and_no_match_waits_long(monkeypatch):
    cycles, plan = [], loop.plan

    def counted(snapshot, requests):
        cycles.extend([requests] if any(not request.pods for request in requests) else [])
        return plan(snapshot, requests)

    monkeypatch.setattr(loop, "plan", counted)
    async with running(cpu=64) as cluster:
        for number in range(11):
            cluster.apply(session(f"match-{number}", "home"))
            await sleep(0.001)
        await sleep(0.1)
        assert len(cluster.times_of("/binding$")) == 11
        assert [len(requests) for requests in cycles] == [1, 1, 1, 1, 1, 6]
