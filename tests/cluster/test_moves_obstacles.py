"""Long-lived workloads and ordinary pods that meet admission, gates and pods that fail."""

import pytest

from sandbox.server import MISSING_IMAGE
from tests.cluster.builders import (
    condition,
    container,
    near_and_far,
    template,
    wait_for_status,
    wait_for_words,
)
from tests.cluster.ordinary import OURS, annotated, node_of
from tests.cluster.policies import MESSAGE, denying
from tests.cluster.replicated import application, published, renderer, wait_for_places

pytestmark = pytest.mark.usefixtures("hasty_operator", "_two_nodes")


@pytest.fixture
def _two_nodes(given):
    given(*near_and_far())


def running(api):
    body = api.create(renderer("it", {"home": 1}))
    wait_for_places(api, body, "near")
    return body


def test_a_replica_behind_a_scheduling_gate_says_so(api):
    gated = template(schedulingGates=[{"name": "example.com/queue"}])
    body = api.create(renderer("it", {"home": 1}, template=gated))
    assert wait_for_words(api, body, "scheduling gates", "Ready")["reason"] == "PodsNotReady"


def test_a_move_says_what_holds_up_its_new_pod(api):
    body = running(api)
    missing = template(containers=[container(image=MISSING_IMAGE)])
    api.patch("Renderer", "it", {"spec": {"template": missing}})
    assert wait_for_words(api, body, "Pull")["reason"] == "Moving"


def test_a_drain_whose_new_pod_is_refused_does_not_blame_the_room(api):
    body = running(api)
    with denying(api, "pods/binding", "CREATE"):
        api.patch("Node", "near", {"spec": {"unschedulable": True}})
        refusal = wait_for_words(api, body, "its node is cordoned; binding to node far")
    assert refusal["reason"] == "StartFailed" and MESSAGE in refusal["message"]


def test_a_denied_service_is_in_the_status(api):
    with denying(api, "services", "CREATE"):
        body = api.create(application("app", "home"))
        assert wait_for_words(api, body, MESSAGE)["reason"] == "WriteRefused"
    wait_for_status(api, body, lambda status: condition(status, "Settled")["status"] == "True")


def test_a_component_is_replaced_although_its_failed_pod_may_not_be_deleted(api, kubelets):
    body = api.create(application("app", "home"))
    lost = wait_for_places(api, body, "near", "near")["components"][0]["podName"]
    with denying(api, "pods", "DELETE"):
        kubelets.evict(lost)
        wait_for_status(
            api, body, lambda s: len(published(s)) == 2 and lost not in str(s["components"])
        )


def test_an_ordinary_pod_tries_another_node_when_its_binding_is_denied(api):
    with denying(api, "pods/binding", "CREATE", "object.target.name == 'near'"):
        assert node_of(api, api.create(annotated("web", "home", within=50, **OURS))) == "far"
