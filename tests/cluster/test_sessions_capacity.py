"""What a node really has left, and the rules that only kube-scheduler can honour."""

import pytest

from tests.cluster.builders import (
    GAME_PORT,
    container,
    near_and_far,
    node,
    pod,
    pods_of,
    session,
    template,
    wait_for,
    wait_for_phase,
    wait_for_reason,
)

pytestmark = pytest.mark.usefixtures("operator")

REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"
GPU = "example.com/gpu"
SIDECAR = container("sidecar", 1, restartPolicy="Always")
CHESS = {"labels": {"game": "chess"}}
NO_OTHER_CHESS = {
    "podAntiAffinity": {
        REQUIRED: [
            {
                "labelSelector": {"matchLabels": CHESS["labels"]},
                "topologyKey": "kubernetes.io/hostname",
            }
        ]
    }
}


def not_at(site):
    rule = {"key": "edgeplace.dev/site", "operator": "NotIn", "values": [site]}
    return {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": [{"matchExpressions": [rule]}]}}}


def placed_on(api, name, **spec):
    return wait_for_phase(api, api.create(session(name, "home", **spec)))["node"]


def test_a_template_is_sized_and_restricted_as_its_pod_will_be(api, given):
    given(*near_and_far(cpu="900m"))
    api.patch("Node", "far", {"status": {"allocatable": {"cpu": "16"}}}, subresource="status")
    too_much_for_near = {
        "sidecar": template(0, initContainers=[SIDECAR]),
        "init": template(0, initContainers=[container("init", 1)]),
        "limits": template(containers=[container(resources={"limits": {"cpu": "1"}})]),
        "pod-level": template(0, resources={"requests": {"cpu": "1"}}),
        "selector": template(0, nodeSelector={"edgeplace.dev/site": "far"}),
        "affinity": template(0, affinity=not_at("near")),
    }
    for name, wanted in too_much_for_near.items():
        assert (name, placed_on(api, name, template=wanted)) == (name, "far")
    assert placed_on(api, "exact", cpu="900m") == "near"
    nowhere = session("nowhere", "home", template=template(0, nodeSelector={"disk": "ssd"}))
    wait_for_reason(api, api.create(nowhere), "2 not selected")


def test_other_pods_count_until_they_are_gone_or_have_ended(plane, api, given, kubelets):
    elsewhere = {"namespace": plane.namespace("elsewhere")}
    kubelets.stop_delay = 3600
    given(node("a", "home", cpu=3))
    given(pod("theirs", "a", 1, elsewhere, initContainers=[SIDECAR]), pod("leaving", "a"))
    wait_for_phase(api, pod("leaving"))
    api.delete("Pod", "leaving")
    small = api.create(session("small", "home"))
    wait_for_reason(api, small, "1 short of cpu")
    api.delete("Pod", "leaving", gracePeriodSeconds=0)
    wait_for_phase(api, small)

    large = api.create(session("large", "home", cpu=2))
    wait_for_reason(api, large, "1 short of cpu")
    kubelets.finish("theirs", "elsewhere")
    wait_for_phase(api, large)


def test_gpus_are_counted_and_a_toleration_opens_a_tainted_node(api, given):
    given(*near_and_far(resources={GPU: "1"}, taints=[{"key": GPU, "effect": "NoSchedule"}]))
    with_gpu = template(
        containers=[container(resources={"limits": {GPU: "1"}})],
        tolerations=[{"key": GPU, "operator": "Exists"}],
    )
    assert placed_on(api, "plain") == "far"
    assert placed_on(api, "first", template=with_gpu) == "near"
    wait_for_reason(
        api, api.create(session("second", "home", template=with_gpu)), f"short of {GPU}"
    )


def test_fixed_host_ports_and_the_host_network_are_counted(api, given):
    given(*near_and_far())
    fixed = template(containers=[container(ports=[{"containerPort": 1, "hostPort": 9000}])])
    shared = template(containers=[container(ports=[{"containerPort": 9000}])], hostNetwork=True)
    assert placed_on(api, "fixed", template=fixed) == "near"
    assert placed_on(api, "shared", template=shared) == "far"
    third = api.create(session("third", "home", template=fixed))
    wait_for_reason(api, third, "2 short of host ports")


@pytest.mark.usefixtures("scheduler")
class TestHandOver:
    def assert_handed_over(self, api, match, to):
        assert wait_for_phase(api, match)["node"] == to
        (found,) = pods_of(api, match)
        (term,) = found["spec"]["affinity"]["nodeAffinity"][REQUIRED]["nodeSelectorTerms"]
        assert found["spec"]["schedulerName"] == "default-scheduler"
        assert term["matchFields"] == [{"key": "metadata.name", "operator": "In", "values": [to]}]

    def test_pod_affinity_is_left_to_kube_scheduler_with_the_ports_chosen(self, api, given):
        given(*near_and_far())
        aloof = template(metadata=CHESS, affinity=NO_OTHER_CHESS)
        for expected in ("near", "far"):
            match = api.create(session(expected, "home", template=aloof, ports=GAME_PORT))
            self.assert_handed_over(api, match, expected)
            assert wait_for_phase(api, match)["ports"]

    def test_another_pods_anti_affinity_is_honoured(self, api, given):
        given(*near_and_far())
        given(pod("jealous", "near", affinity=NO_OTHER_CHESS))
        match = api.create(session("chess", "home", template=template(metadata=CHESS)))
        assert wait_for_phase(api, match)["node"] == "far"
        assert placed_on(api, "unrelated") == "near"

    def test_another_node_is_tried_when_the_volume_is_elsewhere(self, api, given):
        size = {"storage": "1Gi"}
        both = {"accessModes": ["ReadWriteOnce"], "storageClassName": ""}
        only_far = {"required": not_at("near")["nodeAffinity"][REQUIRED]}
        volume = {"capacity": size, "local": {"path": "/maps"}, "nodeAffinity": only_far}
        claim = {"resources": {"requests": size}, "volumeName": "maps"}
        given(*near_and_far())
        for kind, spec in (("PersistentVolume", volume), ("PersistentVolumeClaim", claim)):
            body = {"apiVersion": "v1", "kind": kind, "metadata": {"name": "maps"}}
            api.create(body | {"spec": both | spec})
        wait_for(lambda: api.get("PersistentVolumeClaim", "maps")["status"]["phase"] == "Bound")
        volumes = [{"name": "maps", "persistentVolumeClaim": {"claimName": "maps"}}]
        match = api.create(session("match", "home", template=template(volumes=volumes)))
        self.assert_handed_over(api, match, "far")
