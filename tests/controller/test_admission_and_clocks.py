"""Pods that admission rewrites, and clocks that are wrong, on virtual time."""

from asyncio import sleep
from email.utils import formatdate

import pytest

from edgeplace_operator.core import clock
from edgeplace_operator.core.times import format_time
from edgeplace_operator.kube.client import ApiError
from tests.cluster.builders import GAME_PORT, condition, container, node, report, session, template
from tests.cluster.replicated import renderer
from tests.controller.fake import START, running

pytestmark = pytest.mark.looptime


def running_pod(ready, since=START):
    entry = {"type": "Ready", "status": str(ready), "lastTransitionTime": format_time(since)}
    return {"phase": "Running", "conditions": [entry]}


async def test_players_are_given_the_host_port_that_admission_chose():
    async with running() as cluster:
        cluster.admit = lambda pod: pod["spec"]["containers"][0]["ports"][0].update(hostPort=9000)
        cluster.apply(session("match", "home", ports=GAME_PORT))
        await sleep(1)
        assert cluster.status("match")["ports"] == [
            {"name": "game", "port": 9000, "protocol": "UDP"}
        ]


async def test_a_pod_whose_host_port_was_removed_is_never_ready():
    async with running() as cluster:
        cluster.admit = lambda pod: pod["spec"]["containers"][0].pop("ports")
        cluster.apply(session("match", "home", ports=GAME_PORT))
        await sleep(1)
        cluster.report("match", running_pod(True))
        await sleep(1)
        ready = condition(cluster.status("match"), "Ready")
        assert ready["status"] == "False" and "host port" in ready["message"]


async def test_a_pod_that_admission_gives_to_kube_scheduler_is_pinned_to_its_node():
    async with running() as cluster:
        cluster.admit = lambda pod: pod["spec"].update(schedulerName="default-scheduler")
        cluster.apply(session("match", "home", maxLatencyMs=10))
        await sleep(5)
        (pod,) = cluster.pods.values()
        assert "'values': ['near']" in str(pod["spec"]["affinity"])


async def test_no_player_is_sent_to_a_pod_that_admission_put_beyond_the_bound():
    async with running() as cluster:
        cluster.admit = lambda pod: pod["spec"].update(nodeName="far")
        cluster.apply(session("match", "home", maxLatencyMs=10))
        await sleep(100)
        assert condition(cluster.status("match"), "Ready")["reason"] == "Misplaced"
        assert not any("address" in status for status in cluster.statuses["match"])


async def test_a_container_that_admission_puts_first_is_not_the_server():
    async with running() as cluster:
        cluster.admit = lambda pod: pod["spec"]["containers"].insert(0, container("mesh", cpu=0))
        cluster.apply(session("match", "home"))
        await sleep(1)
        states = {"mesh": {"running": {}}, "server": {"terminated": {"exitCode": 0}}}
        reports = [{"name": name, "state": state} for name, state in states.items()]
        cluster.report("match", running_pod(False) | {"containerStatuses": reports})
        await sleep(1)
        assert cluster.status("match")["phase"] == "Succeeded" and not cluster.pods


@pytest.mark.parametrize("kind", ["GameSession", "Renderer"])
async def test_a_refused_dry_run_is_in_the_status_and_is_repeated(kind):
    async with running() as cluster:
        taint = {"key": "nvidia.com/gpu", "effect": "NoSchedule"}
        cluster.admit = lambda pod: pod["spec"].update(tolerations=[{"operator": "Exists"}])
        cluster.fail("POST .*/pods$", ApiError(403, "exceeded quota"))
        cluster.apply(node("near", "near", taints=[taint]))
        if kind == "GameSession":
            cluster.apply(session("it", "home", maxLatencyMs=10))
        else:
            cluster.apply(renderer("it", {"home": 1}, maxLatencyMs=10))
        await sleep(30)
        assert "exceeded quota" in condition(cluster.status("it"), "Placed")["message"]
        await sleep(35)
        assert [pod["spec"]["nodeName"] for pod in cluster.pods.values()] == ["near"]


async def test_a_pod_that_waited_for_its_claim_counts_as_an_attempt_if_it_does_not_start():
    async with running(start_timeout=60) as cluster:
        volumes = [{"name": "maps", "persistentVolumeClaim": {"claimName": "maps"}}]
        cluster.apply(session("match", "home", template=template(volumes=volumes)))
        await sleep(1)
        waits = {"type": "PodScheduled", "reason": "Unschedulable", "message": "waiting for maps"}
        cluster.report("match", {"conditions": [waits]})
        await sleep(1)
        (pod,) = cluster.pods.values()
        cluster.apply(pod | {"spec": pod["spec"] | {"nodeName": "near"}, "status": {}})
        await sleep(65)
        status = cluster.status("match")
        assert (status.get("attempts"), status.get("refusedBy")) == (1, ["near"])


async def test_a_new_leader_does_not_count_a_refused_pod_again():
    async with running() as cluster:
        cluster.apply(session("match", "home"))
        await sleep(1)
        cluster.fail("DELETE", 403, times=2)
        cluster.report("match", {"phase": "Failed", "reason": "OutOfcpu"})
        await sleep(0.5)
        cluster.cache.reset()
        await sleep(10)
        assert (cluster.status("match")["node"], cluster.status("match")["attempts"]) == ("far", 1)


@pytest.mark.parametrize("skew", [-86400, 86400])
async def test_the_start_timeout_does_not_go_by_the_kubelets_clock(skew):
    async with running(start_timeout=60) as cluster:
        cluster.apply(session("match", "home"), renderer("shared", {"home": 1}))
        await sleep(2)
        for name in ("match", "shared"):
            cluster.report(name, running_pod(False, START + skew))
        await sleep(55)
        assert not cluster.times_of("DELETE")
        await sleep(10)
        assert len(cluster.times_of("DELETE")) == 2


async def test_a_match_that_has_been_ready_is_not_failed_for_being_unready():
    async with running(start_timeout=60) as cluster:
        cluster.apply(session("match", "home"))
        for ready in (True, False):
            await sleep(1)
            cluster.report("match", running_pod(ready))
        await sleep(600)
        assert cluster.status("match")["phase"] == "Running"


async def test_a_match_of_an_earlier_release_gets_times_only_with_a_deadline():
    async with running(start_timeout=60) as cluster:
        body = session("match", "home")
        body["metadata"]["uid"] = "match"
        cluster.apply(body)
        await sleep(1)
        cluster.report("match", running_pod(False))
        await sleep(1)
        body["status"] = {k: v for k, v in cluster.status("match").items() if k != "startTime"}
        cluster.apply(body)
        written = len(cluster.statuses["match"])
        await sleep(600)
        assert len(cluster.statuses["match"]) == written
        body["metadata"]["generation"], body["spec"]["maxDurationSeconds"] = 2, 100
        cluster.apply(body)
        await sleep(105)
        assert condition(cluster.status("match"), "Ready")["reason"] == "DeadlineExceeded"


@pytest.mark.parametrize("failed_reads", [0, 20])
@pytest.mark.parametrize(
    ("seen", "truth", "phase"),
    [
        (running_pod(True), {"phase": "Succeeded"}, "Succeeded"),
        (running_pod(False), running_pod(True), "Running"),
        (running_pod(False), running_pod(False), "Failed"),
    ],
)
async def test_no_deadline_ends_a_match_on_a_stale_watch(seen, truth, phase, failed_reads):
    async with running(start_timeout=60) as cluster:
        longest = 60 if phase == "Succeeded" else 9999
        cluster.apply(session("match", "home", maxDurationSeconds=longest))
        await sleep(1)
        cluster.report("match", seen)
        await sleep(1)
        (pod,) = cluster.pods.values()
        pod["status"], pod["metadata"]["resourceVersion"] = truth, "99999"
        cluster.fail("GET .*/pods/", 500, failed_reads)
        await sleep(600)
        assert cluster.status("match")["phase"] == phase


async def test_a_replica_serves_again_when_its_node_is_back():
    async with running(start_timeout=60) as cluster:
        cluster.apply(renderer("it", {"home": 1}, maxLatencyMs=10))
        await sleep(2)
        cluster.report("it", running_pod(True))
        cluster.apply(node("near", "near", ready=False))
        cluster.report("it", running_pod(False))
        await sleep(600)
        cluster.apply(node("near", "near"))
        await sleep(10)
        cluster.report("it", running_pod(True))
        await sleep(5)
        assert not cluster.times_of("DELETE") and cluster.status("it")["replicas"][0]["address"]


@pytest.mark.parametrize("skew", [-3600, 3600])
async def test_a_report_is_fresh_while_it_is_renewed_whatever_its_clock_says(skew):
    async with running() as cluster:

        async def node_of(name):
            cluster.apply(session(name, "home", cpu=0))
            await sleep(1)
            return cluster.status(name)["node"]

        for _ in range(2):
            await sleep(30)
            stamp = format_time(START + cluster.now + skew)
            cluster.apply(report("home", {"near": 50}, node="probed", measuredAt=stamp))
        assert await node_of("fresh") == "far"
        await sleep(301)
        assert await node_of("stale") == "near"


@pytest.mark.parametrize("skew", [0, -500, 500])
async def test_the_clock_follows_the_api_servers(skew):
    await sleep(0.5)
    own = clock.now()
    clock.observe(formatdate(own + skew, usegmt=True), own)
    assert clock.now() - own == pytest.approx(skew, abs=1 if skew else 1e-3)


async def test_a_slow_reply_does_not_move_the_clock():
    sent = clock.now()
    await sleep(20)
    clock.observe(formatdate(sent + 1, usegmt=True), sent)
    assert clock.now() - sent == pytest.approx(20, abs=1e-3)
