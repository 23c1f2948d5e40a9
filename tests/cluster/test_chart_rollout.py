"""The probes' upgrade, by the real DaemonSet controller and kube-scheduler, and a node's drain."""

import re
import shlex

from sandbox.chart import NAMESPACE, render, the
from sandbox.control_plane import CHECKOUT
from sandbox.nodes import fail_node, node
from tests.cluster.builders import pod, wait_for


def chart(plane, kind, tag="1"):
    """The chart's object, with an account that is there without the rest of the release."""
    plane.namespace(NAMESPACE)
    body = the(kind, render(plane, {"image": {"tag": tag}}))
    del body["spec"]["template"]["spec"]["serviceAccountName"]
    return body


def running(api, tag):
    return {
        found["spec"]["nodeName"]
        for found in api.list("Pod", NAMESPACE)
        if found["status"]["phase"] == "Running"
        and found["spec"]["containers"][0]["image"].endswith(f":{tag}")
    }


def test_probes_are_upgraded_on_full_nodes_while_half_are_offline(plane, api, kubelets, scheduler):
    names = {"a", "b", "c", "d"}
    api.create_all(node(name, name, cpu=1, memory="1Gi") for name in names)
    probes = api.create(chart(plane, "DaemonSet"))
    wait_for(lambda: running(api, "1") == names, "a probe on each node")
    for name in ("a", "b"):  # As if a match had taken each node's room while its probe was away.
        match = pod(f"match-{name}", name)
        match["spec"]["containers"][0]["resources"]["requests"]["memory"] = "1Gi"
        api.create(match)
    for name in ("c", "d"):
        fail_node(api, name)
    unready = {"status": {"conditions": [{"type": "Ready", "status": "False"}]}}
    for found in api.list("Pod", NAMESPACE):  # The node controller would, some seconds later.
        if found["spec"]["nodeName"] in ("c", "d"):
            where = {"namespace": NAMESPACE, "subresource": "status"}
            api.patch("Pod", found["metadata"]["name"], unready, **where)

    upgrade = {"spec": chart(plane, "DaemonSet", "2")["spec"]}
    api.patch("DaemonSet", probes["metadata"]["name"], upgrade, namespace=NAMESPACE)
    wait_for(lambda: running(api, "2") == {"a", "b"}, "new probes on the nodes that are up")
    assert [found["status"]["phase"] for found in api.list("Pod", "default")] == 2 * ["Running"]


def test_the_documented_drain_takes_the_operator_off_a_node(plane, api, kubelets, scheduler):
    api.create(node("a", "a"))
    api.create(chart(plane, "Deployment"))
    wait_for(lambda: running(api, "1"), "the operator")
    page = (CHECKOUT / "docs/operating.md").read_text()
    plane.kubectl(
        *shlex.split(re.search(r"^kubectl (drain .*)", page, re.M)[1].replace("NODE", "a"))
    )
    assert not running(api, "1")
