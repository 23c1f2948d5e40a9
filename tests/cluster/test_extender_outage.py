"""What the two shipped configurations do while the extender is down."""

import psutil
import pytest
import urllib3

from sandbox.chart import render, the
from sandbox.schedulers import FOLDER, shipped
from tests.cluster.builders import near_and_far, pod, wait_for
from tests.cluster.ordinary import OURS, annotated, node_of, refusal, wait_until_known

MARKER = "edgeplace.dev/extender"
ADMISSION = "admissionregistration.k8s.io/v1"


def operators_own_pod(plane):
    template = the("Deployment", render(plane))["spec"]["template"]
    template["spec"]["serviceAccountName"] = "default"
    template["metadata"]["name"] = "operator"
    return {"apiVersion": "v1", "kind": "Pod"} | template


@pytest.fixture
def policy(plane, api, tmp_path):
    def marks(expected):
        trial = api.create(annotated("trial", "home"), dryRun="All")
        return (MARKER in trial["spec"]["containers"][0]["resources"]["requests"]) == expected

    text, file = (FOLDER / "fail-closed-policy.yaml").read_text(), tmp_path / "policy.yaml"
    is_stable = "MutatingAdmissionPolicy" in str(api.request("GET", f"/apis/{ADMISSION}"))
    file.write_text(text if is_stable else text.replace(ADMISSION, f"{ADMISSION}beta1"))
    plane.kubectl("apply", "-f", file)
    wait_for(lambda: marks(True), "the policy to apply")
    yield
    plane.kubectl("delete", "-f", file)
    wait_for(lambda: marks(False), "the policy to be gone")


def test_by_default_every_pod_is_scheduled_as_if_there_were_no_extender(plane, api):
    api.create_all(near_and_far(cpu=0.01))
    nobody = f"http://127.0.0.1:{plane.supervisor.reserve_port()}"
    with plane.scheduler(shipped("default", nobody)):
        for body in (pod("plain"), operators_own_pod(plane), annotated("bound", "home", within=10)):
            assert node_of(api, api.create(body)) == "far"


def test_failing_closed_holds_up_annotated_pods_alone(plane, api, operator, policy):
    cluster = api.create_all(near_and_far(cpu=8))
    operator.kill()
    with plane.scheduler(shipped("fail-closed", operator.extender_url)):
        waiting = api.create(annotated("waiting", "home"))
        refusal(api, waiting, "connection refused", reason="SchedulerError")
        for body in (pod("plain"), operators_own_pod(plane)):
            assert node_of(api, api.create(body))

        operator.start()
        wait_until_known(operator.extender_url, cluster)
        assert node_of(api, waiting) == "near"
        wait_for(lambda: api.get("Pod", "waiting")["status"]["phase"] == "Running")

    # The resource does no harm to a pod that goes the other way.
    marked = {
        "containers": waiting["spec"]["containers"],
        "volumes": waiting["spec"].get("volumes"),
    }
    assert node_of(api, api.create(annotated("ours", "home", **marked, **OURS))) == "near"


def test_the_operator_counts_the_answers_and_ends_if_its_extender_does(operator):
    series = 'edgeplace_extender_request_duration_seconds_count{verb="prioritize"}'
    earlier, call = operator.metrics().get(series, 0), {"Pod": pod("plain"), "NodeNames": []}
    assert urllib3.request("POST", f"{operator.extender_url}/prioritize", json=call).status == 200
    wait_for(lambda: operator.metrics().get(series, 0) > earlier, "the answer to be counted")

    (extender,) = psutil.Process(operator.process.pid).children()
    extender.kill()
    assert wait_for(lambda: operator.process.exit_code) == 1
    assert "the extender failed: its process ended" in operator.log()
