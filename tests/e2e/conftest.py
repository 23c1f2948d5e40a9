"""One cluster of real nodes for the whole run. With E2E_CLUSTER=kind it is a kind cluster."""

import os

import pytest

from sandbox.chart import NAMESPACE
from sandbox.real import kind, local, unpacking
from sandbox.waiting import wait_for
from tests.e2e.playing import SETTINGS

ON_KIND = os.environ.get("E2E_CLUSTER") == "kind"


def pytest_collection_finish(session):
    # Here a first build shows its progress, and counts against no test's time-out.
    if session.items and not session.config.option.collectonly:
        if reason := kind.obstacle() if ON_KIND else local.obstacle():
            pytest.exit(reason, returncode=pytest.ExitCode.USAGE_ERROR)
        if not ON_KIND:
            unpacking.image_store()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.failed and (cluster := item.funcargs.get("cluster")):
        views = {
            "pods": ("get", "pods", "--all-namespaces", "--output=wide"),
            "warnings": ("get", "events", "--all-namespaces", "--field-selector=type=Warning"),
            "logs": (
                *("logs", f"--namespace={NAMESPACE}", "--prefix", "--tail=30", "--ignore-errors"),
                "--selector=app.kubernetes.io/name=edgeplace",
            ),
        }
        for title, arguments in views.items():
            report.sections.append((title, cluster.kubectl(*arguments, check=False).stdout))
    return report


@pytest.fixture(scope="session")
def _cluster():
    with kind.KindCluster() if ON_KIND else local.LocalCluster() as cluster:
        yield cluster


@pytest.fixture
def cluster(_cluster):
    """With or without the chart. The namespace `default` is emptied afterwards."""
    yield _cluster
    api = _cluster.api
    plurals = {crd["spec"]["names"]["plural"] for crd in api.list("CustomResourceDefinition")}
    kinds = ",".join([*sorted(plurals - {"latencyreports"}), "pods"])
    _cluster.kubectl("delete", kinds, "--all", "--wait=false")
    wait_for(lambda: not api.list("Pod", "default"), "the pods to go")
    _cluster.kubectl("uncordon", *_cluster.nodes.values())


@pytest.fixture
def api(cluster):
    """Of a cluster that has the chart."""
    if not cluster.api.list("Deployment", NAMESPACE):
        cluster.install(*SETTINGS)
    return cluster.api


@pytest.fixture
def wires(cluster):
    if not cluster.wires:
        pytest.skip("this cluster's network cannot be delayed or cut")
    return cluster.wires
