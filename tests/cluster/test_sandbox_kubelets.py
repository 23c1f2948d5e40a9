"""What the simulated kubelets report of containers. tests/e2e compares it with real ones."""

from itertools import pairwise

import pytest

from sandbox.watching import Watch
from tests.cluster.builders import container, events, node, pod, wait_for, wait_for_status
from tests.cluster.pod_stories import PROBE, STORIES, details, headline, play, server


@pytest.fixture(autouse=True)
def _node(api, kubelets):
    api.create(node("a", cpu=16))


def reaches(api, body, expected):
    return wait_for_status(api, body, lambda status: headline(status) == expected)


def test_a_pods_spec_decides_how_it_starts_and_ends(api):
    outcomes = play(api, ["a"])
    assert outcomes.keys() == STORIES.keys()
    assert outcomes["too-large"]["message"].startswith("Pod was rejected: ")
    (crashed,) = outcomes["crashes"]["containerStatuses"]
    assert crashed["state"]["terminated"]["message"] == "no map"
    assert details(outcomes["crash-loop"])["restarted"] == ["server"]


def test_a_slow_server_runs_before_it_is_ready(api):
    slow = server("--start-seconds=3600", readinessProbe=PROBE)
    reaches(api, api.create(pod("slow", "a", containers=[slow])), "Running server=running")


def test_containers_are_ended_one_by_one(api, kubelets):
    both = [container(), container("shipper")]
    body = api.create(pod("two", "a", containers=both, restartPolicy="Never"))
    kubelets.exit("two", code=137, reason="OOMKilled")
    reaches(api, body, "Running server=OOMKilled:137 shipper=running")
    kubelets.exit("two", container="shipper")
    reaches(api, body, "Failed server=OOMKilled:137 shipper=Completed:0")


def test_a_container_is_restarted_at_once_and_then_after_a_back_off(api, kubelets):
    body = api.create(pod("phoenix", "a"))
    kubelets.exit("phoenix", code=1)
    wait_for_status(api, body, lambda status: details(status)["restarted"])
    reaches(api, body, "Running ready server=running")
    kubelets.exit("phoenix", code=1)
    reaches(api, body, "Running server=CrashLoopBackOff")


def test_an_evicted_pod_fails_although_its_server_exits_cleanly(api, kubelets):
    body = api.create(pod("victim", "a"))
    kubelets.evict("victim")
    status = reaches(api, body, "Failed Evicted server=Completed:0")
    assert details(status)["conditions"]["DisruptionTarget"] == ("True", "TerminationByKubelet")


def test_a_pod_is_stopped_at_its_deadline(api):
    body = api.create(pod("late", "a", activeDeadlineSeconds=1))
    reaches(api, body, "Failed DeadlineExceeded server=Completed:0")


def test_a_pod_starts_once_what_it_lacked_is_there(api, kubelets):
    kubelets.failing_pulls.add("a")
    needy = container(envFrom=[{"secretRef": {"name": "late"}}])
    volumes = [{"name": "maps", "configMap": {"name": "late"}}]
    body = api.create(pod("needy", "a", containers=[needy], volumes=volumes))
    reaches(api, body, "Pending server=ContainerCreating")
    assert 'configmap "late" not found' in events(api, body, reason="FailedMount")[0]["message"]
    api.create({"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "late"}})
    reaches(api, body, "Pending server=ImagePullBackOff")
    kubelets.failing_pulls.clear()
    reaches(api, body, "Pending server=CreateContainerConfigError")
    api.create({"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "late"}})
    reaches(api, body, "Running ready server=running")
    for kind in ("ConfigMap", "Secret"):
        api.delete(kind, "late")


@pytest.mark.parametrize(
    ("exit_on_sigterm", "phases"), [(False, ["Running"]), (True, ["Running", "Succeeded"])]
)
def test_an_ordinary_pod_costs_one_write_and_one_more_to_report_its_end(
    api, kubelets, exit_on_sigterm, phases
):
    kubelets.exit_on_sigterm = exit_on_sigterm
    statuses = []
    watch = Watch(api, "Pod", lambda body, *_: statuses.append(body["status"]))
    try:
        reaches(api, api.create(pod("plain", "a")), "Running ready server=running")
        api.delete("Pod", "plain")
        wait_for(lambda: not api.find("Pod", "plain"))
        watch.catch_up()
    finally:
        watch.stop()
    changes = [new for old, new in pairwise(statuses) if new != old]
    assert [status["phase"] for status in changes] == phases
