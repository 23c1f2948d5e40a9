"""Install, upgrade and uninstall with the real helm, on a control plane of their own."""

import re
import shutil

import pytest
import yaml

from sandbox.chart import CHART, NAMESPACE, RELEASE
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator
from tests.cluster.builders import near_and_far, pods_of, session, wait_for, wait_for_phase

CRD = "CustomResourceDefinition"
OURS = f"app.kubernetes.io/instance={RELEASE}"


@pytest.fixture(scope="module")
def own_plane():
    with ControlPlane() as plane:
        plane.namespace(NAMESPACE, {"pod-security.kubernetes.io/enforce": "restricted"})
        yield plane


def helm(plane, verb, *arguments, **options):
    return plane.helm(verb, RELEASE, *arguments, f"--namespace={NAMESPACE}", **options)


def session_fields(crd):
    return crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"]["spec"][
        "properties"
    ]


def test_crds_that_came_by_kubectl_can_be_taken_over(own_plane):
    assert "cannot be imported" in helm(own_plane, "install", CHART, check=False).stderr
    helm(own_plane, "install", CHART, "--take-ownership", "--force-conflicts")
    helm(own_plane, "uninstall")
    assert len(own_plane.api.list(CRD, labelSelector=OURS)) == 9


def test_a_match_outlives_an_upgrade_and_an_uninstall(own_plane, tmp_path):
    plane, api = own_plane, own_plane.api
    api.request("DELETE", api.path(CRD))
    wait_for(lambda: not api.list(CRD), "a cluster without CRDs")
    older = shutil.copytree(CHART, tmp_path / "older")
    file = older / "files" / "crds" / "gamesessions.yaml"
    crd = yaml.load(file.read_text(), yaml.CSafeLoader)
    del session_fields(crd)["processingMs"]
    file.write_text(yaml.dump(crd, Dumper=yaml.CSafeDumper))

    notes = helm(plane, "install", older).stdout
    assert "WARNING: the probes cannot start" in notes
    assert "processingMs" not in session_fields(api.get(CRD, "gamesessions.edgeplace.dev"))
    # The namespace enforces `restricted`, so only pods that meet it can come to be.
    wait_for(lambda: len(api.list("Pod", NAMESPACE, labelSelector=OURS)) == 2, "two replicas")
    for pod in api.list("Pod", NAMESPACE, labelSelector=OURS):
        assert pod["spec"]["containers"][0]["securityContext"]["readOnlyRootFilesystem"]

    with Kubelets(api), Operator(plane):  # It finds the account and the roles that helm made.
        api.create_all(near_and_far())
        match = api.create(session("match", "home"))
        status = wait_for_phase(api, match)
    (pod,) = pods_of(api, match)

    plane.kubectl("scale", f"deployment/{RELEASE}", "--replicas=3", f"--namespace={NAMESPACE}")
    page = (CHECKOUT / "docs/own-cluster.md").read_text()
    flag = re.search(r"`kubectl scale`[^`]*`(--[\w-]+)`", page)[1]
    helm(plane, "upgrade", CHART, "--set=probe.enabled=false", flag)
    assert "processingMs" in session_fields(api.get(CRD, "gamesessions.edgeplace.dev"))
    assert not api.list("DaemonSet", NAMESPACE)

    helm(plane, "uninstall")
    for kind in ("Deployment", "Service", "ServiceAccount", "ClusterRole", "ClusterRoleBinding"):
        assert api.list(kind, labelSelector=OURS) == []
    assert not any("deletionTimestamp" in crd["metadata"] for crd in api.list(CRD))
    assert api.get("GameSession", "match")["status"] == status
    assert pods_of(api, match) == [pod]

    helm(plane, "install", CHART)  # The CRDs that were kept are its own again.
    assert api.get("GameSession", "match")["status"] == status
