"""Runs probes against a sandbox, with the credentials that the chart gives them."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

import urllib3

from sandbox.chart import CHART
from sandbox.client import Api, ApiError, Body
from sandbox.control_plane import ControlPlane
from sandbox.waiting import wait_for

# Not the names of a usual install, which may stand beside it.
_NAMESPACE = "probes"
_RELEASE = "measuring"
_TEMPLATES = ("probe-rbac.yaml", "probe-policy.yaml")


class ProbeAccount:
    """The chart's ServiceAccount, role and admission policy, for the length of a `with` block."""

    def __init__(self, plane: ControlPlane) -> None:
        self.plane = plane

    def __enter__(self) -> Self:
        self.plane.namespace(_NAMESPACE)
        self._manifests = self.plane.helm(
            *("template", _RELEASE, CHART, f"--namespace={_NAMESPACE}"),
            *(f"--show-only=templates/{name}" for name in _TEMPLATES),
        ).stdout
        created = self.plane.kubectl("create", "-f-", "-oname", stdin=self._manifests).stdout
        self._name = created.split()[0].partition("/")[2]  # All of them have the same.
        with self.client() as nodeless:
            wait_for(lambda: _is_policed(nodeless), "the probes' admission policy to take effect")
        return self

    def __exit__(self, *_: object) -> None:
        self.plane.kubectl("delete", "-f-", "--wait=false", stdin=self._manifests)

    def token(self, node: str | None = None) -> str:
        """That of a pod on the node, as a kubelet mounts it; without a node, that of no pod."""
        pod = node and f"probe-{node}"
        if pod and not self.plane.api.find("Pod", pod, _NAMESPACE):
            containers = [{"name": "probe", "image": "example.com/edgeplace"}]
            spec = {"nodeName": node, "serviceAccountName": self._name, "containers": containers}
            metadata = {"name": pod, "namespace": _NAMESPACE}
            self.plane.api.create(
                {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": spec}
            )
        return self.plane.token(self._name, _NAMESPACE, pod)

    @contextmanager
    def client(self, node: str | None = None) -> Iterator[Api]:
        api = Api(self.plane.server, self.plane.authority.certificate, self.token(node))
        try:
            yield api
        finally:
            api.close()


def _is_policed(nodeless: Api) -> bool:
    report = {
        "apiVersion": "edgeplace.dev/v1alpha1",
        "kind": "LatencyReport",
        "metadata": {"name": "trial"},
        "spec": {"from": "trial", "targets": []},
    }
    try:
        nodeless.create(report, dryRun="All")
    except ApiError as error:
        return "ValidatingAdmissionPolicy" in error.message
    return False


class Probe:
    """`edgeplace probe ARGUMENTS` for a node whose address is 127.0.0.1, until the block ends.

    `enter` is a command that runs it in a network namespace. There it listens as it does on a node.
    """

    def __init__(
        self, account: ProbeAccount, node: str, *arguments: str, enter: Sequence[str] = ()
    ) -> None:
        plane = account.plane
        self._api, self._node = plane.api, node
        self.metrics_port = plane.supervisor.reserve_port()
        kubeconfig = plane.write_kubeconfig(f"probe-{node}", account.token(node))
        command = [*enter, sys.executable, "-m", "edgeplace_operator", "probe", f"--node={node}"]
        command += [] if enter else ["--listen=127.0.0.1:0"]
        command += [f"--metrics-address=127.0.0.1:{self.metrics_port}", *arguments]
        self.process = plane.supervisor.spawn("probe", command, plane.environment(kubeconfig))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.kill()

    def report(self) -> Body | None:
        return self._api.find("LatencyReport", f"probe-{self._node}")

    def targets(self) -> dict[str, Body]:
        """What its report says of each site."""
        report = self.report()
        return {target["to"]: target for target in report["spec"]["targets"]} if report else {}

    def wait_for_target(
        self, site: str, holds: Callable[[Body], bool] = lambda target: target["lossRatio"] < 1
    ) -> Body:
        return wait_for(
            lambda: target if (target := self.targets().get(site)) and holds(target) else None,
            lambda: f"another figure for {site} than in {self.targets()}",
        )

    def get(self, path: str) -> urllib3.BaseHTTPResponse:
        """Asks for /metrics, /healthz or /readyz."""
        url = f"http://127.0.0.1:{self.metrics_port}{path}"
        return urllib3.request("GET", url, retries=False, timeout=30)
