"""Deletions and bindings that a policy keeps denying, on virtual time."""

import asyncio
from asyncio import sleep

import pytest

from edgeplace_operator.controller import loop
from edgeplace_operator.kube.client import ApiError
from tests.cluster.builders import condition, node, pool, report
from tests.cluster.ordinary import OURS, annotated
from tests.cluster.replicated import application, component, published, renderer
from tests.controller.fake import READY, running

pytestmark = pytest.mark.looptime
ALWAYS = 10**6
UNREADY = {"phase": "Running"}
CORDONED = {"spec": {"unschedulable": True}}
CREATE = "POST .*/pods$"
NEAR_ONLY = {
    "renderer": renderer("it", {"home": 1}, maxLatencyMs=10),
    "application": application("it", "home", component("front", userTraffic=10, maxLatencyMs=10)),
}


@pytest.fixture(autouse=True)
def plans(monkeypatch, _virtual_time):
    """One entry for each plan, which takes so little time that a busy loop shows."""
    made = []

    async def in_thread(work):
        await sleep(0.005)
        made.append(asyncio.get_running_loop().time())
        return work()

    monkeypatch.setattr(loop, "in_thread", in_thread)
    return made


async def start_pods(cluster, seconds=6):
    await sleep(seconds / 2)
    for pod in list(cluster.pods.values()):
        if pod["spec"].get("nodeName") and "status" not in pod:
            cluster.apply(pod | {"status": READY})
    await sleep(seconds / 2)


def pods_on(cluster, name):
    return [pod for pod in cluster.pods.values() if pod["spec"].get("nodeName") == name]


@pytest.mark.parametrize("kind", NEAR_ONLY)
async def test_a_failed_replica_that_stays_does_not_bar_its_node(kind):
    async with running() as cluster:
        cluster.apply(NEAR_ONLY[kind])
        await start_pods(cluster)
        cluster.fail("DELETE", 403, times=ALWAYS)
        cluster.report("it", {"phase": "Failed", "reason": "Evicted", "message": "no memory"})
        await start_pods(cluster, 20)
        assert len(pods_on(cluster, "near")) == 2
        assert condition(cluster.status("it"), "Ready")["status"] == "True"


@pytest.mark.parametrize("kind", NEAR_ONLY)
async def test_an_unready_replica_that_stays_is_not_doubled_and_not_spun_on(kind, plans):
    async with running(start_timeout=10) as cluster:
        cluster.apply(NEAR_ONLY[kind])
        await start_pods(cluster)
        cluster.fail("DELETE", 403, times=20)
        cluster.report("it", UNREADY)
        plans.clear()
        await sleep(50)
        written = len(cluster.statuses["it"])
        await sleep(150)
        assert len(cluster.statuses["it"]) == written
        assert len(cluster.times_of(CREATE)) == 1 and len(plans) < 100
        assert condition(cluster.status("it"), "Settled")["reason"] == "WriteRefused"
        cluster.fail(CREATE, 403)  # This one is not held against it for minutes.
        for _ in range(15):
            await start_pods(cluster)
        assert len(cluster.pods) == 1
        assert condition(cluster.status("it"), "Ready")["status"] == "True"


async def test_a_move_that_would_double_a_component_is_not_spun_on(plans):
    async with running(start_timeout=10) as cluster:
        cluster.apply(application("it", "home", component("front", userTraffic=10)))
        await start_pods(cluster)
        cluster.fail("DELETE", 403, times=ALWAYS)
        cluster.apply(node("third", "far"), node("near", "near") | CORDONED)
        await sleep(60)  # The new pod is never ready, and is given up.
        plans.clear()
        await sleep(300)
        assert len(cluster.pods) == 2 and len(plans) < 150
        assert published(cluster.status("it")) == ["near"]


async def test_a_replica_that_stays_does_not_delay_the_repair_of_another():
    async with running(start_timeout=10) as cluster:
        cluster.apply(node("a", "a"), node("b", "b"))
        cluster.apply(renderer("it", {"a": 1, "b": 1}, maxLatencyMs=3))
        await start_pods(cluster)
        cluster.fail("DELETE", 403, times=ALWAYS)
        cluster.apply(pods_on(cluster, "a")[0] | {"status": UNREADY})
        await sleep(100)
        for _ in range(16):  # At every second of the back-off.
            cluster.remove(pods_on(cluster, "b")[0]["metadata"]["name"])
            await start_pods(cluster, 1)
            assert [pod.get("status") for pod in pods_on(cluster, "b")] == [READY]


@pytest.mark.parametrize(
    "body",
    [
        renderer("it", {"home": 100}),
        application("it", "home", component("front", userTraffic=10)),
    ],
    ids=["renderer", "application"],
)
async def test_a_lost_pod_that_stays_does_not_stop_moves(body):
    async def measure(seconds, third):
        for _ in range(seconds // 5):
            cluster.apply(report("home", {"near": 5, "far": 40, "third": third}))
            await start_pods(cluster, 5)

    async with running() as cluster:
        cluster.apply(node("third", "third"), report("home", {"near": 5, "far": 40, "third": 60}))
        cluster.apply(body)
        await measure(20, third=60)
        cluster.fail("DELETE", 403, times=ALWAYS)
        silent = node("near", "near")
        silent["status"]["conditions"] = [{"type": "Ready", "status": "Unknown"}]
        cluster.apply(silent)
        await measure(60, third=60)
        assert published(cluster.status("it")) == ["far"]
        await measure(600, third=2)
        assert published(cluster.status("it")) == ["third"]


async def test_a_pool_waits_quietly_until_it_may_delete(plans):
    async with running() as cluster:
        cluster.apply(pool(sites=[{"name": "near", "min": 1}]))
        await start_pods(cluster)
        cluster.fail("DELETE", 403, times=6)
        cluster.apply(node("near", "near") | CORDONED)
        plans.clear()
        await sleep(20)
        assert len(plans) < 30
        assert condition(cluster.status("arena"), "Settled")["status"] == "False"
        await sleep(40)
        assert not cluster.pods


async def test_a_pool_refills_although_a_failed_server_stays():
    async with running() as cluster:
        cluster.apply(pool(sites=[{"name": "near", "min": 1}, {"name": "far", "min": 1}]))
        await start_pods(cluster)
        cluster.fail("DELETE", 403, times=ALWAYS)
        cluster.apply(pods_on(cluster, "near")[0] | {"status": UNREADY})
        await sleep(35)
        cluster.remove(pods_on(cluster, "far")[0]["metadata"]["name"])
        await start_pods(cluster)
        assert [site["idle"] for site in cluster.status("arena")["sites"]] == [1, 1]
        assert condition(cluster.status("arena"), "Settled")["reason"] == "WriteRefused"


@pytest.mark.parametrize(("limit", "most"), [(1, 1), (100, 2)])
@pytest.mark.parametrize("denied", ["DELETE", "DELETE|/binding"])
async def test_failed_servers_that_stay_do_not_pile_up(denied, limit, most):
    async with running(cpu=64, start_timeout=10) as cluster:
        cluster.fail(denied, 403, times=ALWAYS)
        cluster.apply(pool(sites=[{"name": "near", "min": 1}], maxIdle=limit))
        await sleep(300)
        assert len(cluster.pods) == most
        assert "delete was refused" in condition(cluster.status("arena"), "Settled")["message"]


async def test_servers_that_are_put_elsewhere_together_count_once():
    async with running(cpu=64) as cluster:
        cluster.admit = lambda pod: pod["spec"].update(nodeName="far")
        cluster.apply(pool(sites=[{"name": "near", "min": 5}]))
        await sleep(2)
        cluster.admit = lambda pod: None
        await sleep(35)
        assert len(pods_on(cluster, "near")) == 5


async def test_a_pool_whose_servers_are_put_elsewhere_backs_off_and_says_so():
    async with running() as cluster:
        cluster.admit = lambda pod: pod["spec"].update(nodeName="far")
        cluster.apply(pool(sites=[{"name": "near", "min": 1}]))
        await sleep(120)
        assert 1 < len(cluster.times_of(CREATE)) <= 4
        message = condition(cluster.status("arena"), "Ready")["message"]
        assert "admission put the pod for node near on node far" in message


def deny_bindings(cluster, nodes):
    serve = cluster._serve

    def denying(method, path, body):
        if path.endswith("/binding") and body["target"]["name"] in nodes:
            raise ApiError(403, "not there")
        if path.endswith("/pods/web/status"):
            cluster.apply(cluster.pods["web"] | {"status": body["status"]})
            return cluster.pods["web"]
        return serve(method, path, body)

    cluster._serve = denying


async def test_an_ordinary_pod_gets_past_every_node_that_it_is_denied():
    async with running() as cluster:
        more = [f"near-{number}" for number in range(5)]
        cluster.apply(*(node(name, "near") for name in more))
        deny_bindings(cluster, {"near", *more})
        cluster.apply(annotated("web", "home", within=50, **OURS))
        await sleep(35)
        assert pods_on(cluster, "far") and len(cluster.times_of("/binding")) == 7
        assert not cluster.cache.states


@pytest.mark.parametrize("opened", ["near", "far"])
async def test_an_ordinary_pod_that_is_denied_everywhere_keeps_asking(opened):
    async with running() as cluster:
        deny_bindings(cluster, denied := {"near", "far"})
        cluster.apply(annotated("web", "home", within=50, **OURS))
        await sleep(600)
        assert "not there" in cluster.pods["web"]["status"]["conditions"][0]["message"]
        denied.remove(opened)
        await sleep(70)
        assert pods_on(cluster, opened)
