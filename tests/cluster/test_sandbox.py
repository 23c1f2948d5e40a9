"""The control plane and the simulated kubelets."""

import pytest

from sandbox import fit
from sandbox.cleaning import clean
from sandbox.client import Api, ApiError
from sandbox.kubelets import RUN_SECONDS, spawn_kubelets
from sandbox.nodes import fail_node, recover_node, remove_node
from sandbox.watching import Watch
from tests.cluster.builders import (
    container,
    node,
    pod,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_status,
)


def is_ready(status):
    return fit.is_ready({"status": status})


def test_kubectl_and_helm_reach_a_server_with_our_crds(plane):
    assert "gamesessions.edgeplace.dev" in plane.kubectl("get", "crds").stdout
    assert plane.helm("list", "--output=json").stdout.strip() == "[]"


def test_a_service_account_has_no_rights_of_its_own_and_its_writes_are_recorded(plane):
    config = plane.write_kubeconfig("nobody", plane.token("default", plane.namespace("default")))
    with pytest.raises(ApiError, match=r"403.*forbidden"):
        Api.from_kubeconfig(config).create(pod("intruder"))
    wait_for(lambda: plane.writes()[-1:] == [("create", "pods", "", 403)], "the audit log")


def test_stock_controllers_and_scheduler_run_a_job_to_its_end(api, kubelets, scheduler):
    api.create(node("a"))
    brief = template(metadata={"annotations": {RUN_SECONDS: "0.1"}}, restartPolicy="Never")
    job = {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": "brief"}}
    api.create(job | {"spec": {"template": brief}})
    wait_for_status(api, job, lambda status: status.get("succeeded") == 1)
    assert [found["spec"]["nodeName"] for found in api.list("Pod")] == ["a"]


def test_a_kubelet_refuses_what_does_not_fit(api, kubelets):
    def on_port(name, **port):
        ports = [{"containerPort": 1, "hostPort": 7000} | port]
        return pod(name, "a", containers=[container(cpu=0, ports=ports)])

    sidecar = container("sidecar", "600m", restartPolicy="Always")
    greedy = container(resources={"limits": {"memory": "17Gi"}})
    taint = {"key": "closed", "effect": "NoSchedule"}
    api.create_all([node("a", cpu=2, taints=[taint]), node("full", pods=0)])
    cases = [
        (pod("first", "a"), None),
        (pod("sidecar", "a", "500m", initContainers=[sidecar]), "OutOfcpu"),
        (pod("init", "a", "500m", initContainers=[container("init", "600m")]), None),
        (pod("late", "a", "401m"), "OutOfcpu"),
        (pod("exact", "a", "400m"), None),
        (pod("limits", "a", containers=[greedy]), "OutOfmemory"),
        (pod("extra", "full"), "OutOfpods"),
        (pod("picky", "a", 0, nodeSelector={"disk": "ssd"}), "NodeAffinity"),
        (on_port("tcp"), None),
        (on_port("udp", protocol="UDP"), None),
        (on_port("again", hostIP="192.0.2.1"), "NodePorts"),
    ]
    for body, _ in cases:
        api.create(body)
    for body, reason in cases:
        assert wait_for_phase(api, body, "Failed" if reason else "Running").get("reason") == reason
    kubelets.finish("first")
    wait_for_phase(api, api.create(pod("next", "a")))


def test_a_pod_can_be_held_unready_and_its_deletion_is_finished(api, kubelets):
    api.create({"apiVersion": "v1", "kind": "Node", "metadata": {"name": "bare"}})
    kubelets.start_delay = kubelets.stop_delay = 0.1
    kubelets.hold(lambda body: body["metadata"]["name"] == "held")
    held, free = api.create_all([pod("held", "bare"), pod("free", "bare")])
    wait_for_status(api, free, is_ready)
    assert not is_ready(wait_for_phase(api, held))
    kubelets.release()
    wait_for_status(api, held, is_ready)
    api.delete("Pod", "held")
    wait_for(lambda: not api.find("Pod", "held"))


def test_a_failed_node_does_nothing_until_it_recovers(api, kubelets):
    api.create_all([node("a"), node("b")])
    wait_for_phase(api, api.create(pod("old", "a")))
    fail_node(api, "a")
    wait_for(lambda: api.get("Node", "a")["spec"].get("taints"), "the controller manager's taint")
    api.delete("Pod", "old")
    wait_for_phase(api, api.create(pod("later", "b")))
    assert api.find("Pod", "old")
    recover_node(api, "a")
    wait_for(lambda: not api.find("Pod", "old"))
    remove_node(api, "b")
    assert api.list("Pod") == []


def test_the_kubelets_run_as_a_process_of_their_own(plane, api):
    api.create(node("a"))
    kubelets = spawn_kubelets(plane, "--run-seconds=0")
    try:
        wait_for_phase(api, api.create(pod("brief", "a")), "Succeeded")
    finally:
        kubelets.kill()


def test_a_watch_misses_no_deletion_across_a_compaction_and_a_restart(plane, api):
    api.create_all([node("stays"), node("goes")])
    present = {}

    def listen(body, gone, _):
        present[body["metadata"]["name"]] = not gone

    watch = Watch(api, "Node", listen)
    try:
        api.delete("Node", "goes")
        plane.compact()
        plane.restart_api_server()
        api.create(node("comes"))
        watch.catch_up()
    finally:
        watch.stop()
    assert present == {"stays": True, "goes": False, "comes": True}


def test_cleaning_leaves_nothing_in_any_namespace(plane, api):
    elsewhere = {"namespace": plane.namespace("elsewhere")}
    api.create_all([node("a"), pod("bound", "a", metadata=elsewhere), session("match", "fra")])
    clean(api)
    assert [api.list(kind) for kind in ("Node", "Pod", "GameSession")] == [[], [], []]
