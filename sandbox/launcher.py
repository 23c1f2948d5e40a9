"""Runs the operator against a sandbox as a child process, the way that the chart would.

It has the token of the chart's ServiceAccount, and the arguments and environment of the rendered
Deployment. So a missing RBAC rule or a wrong flag fails whichever test needs it.
"""

import sys
from typing import Self
from weakref import WeakKeyDictionary

import urllib3

from sandbox.chart import NAMESPACE, RELEASE, fingerprint, render, the
from sandbox.client import Body
from sandbox.control_plane import ControlPlane, answers
from sandbox.processes import Child

_FIRST_START = 400.0
"""Seconds, on however busy a machine."""
_ACCESS = ("ServiceAccount", "ClusterRole", "ClusterRoleBinding", "Role", "RoleBinding")

_installed: WeakKeyDictionary[ControlPlane, dict[str, Body]] = WeakKeyDictionary()


def install_access(plane: ControlPlane, values: Body | None = None) -> Body:
    """Creates the chart's account and roles, once, and gives the spec of the operator's pod.

    Other values than the defaults make another release, so that their rights do not add up.
    """
    release = f"{RELEASE}-{fingerprint(values)}" if values else RELEASE
    known = _installed.setdefault(plane, {})
    if release not in known:
        plane.namespace(NAMESPACE)
        objects = render(plane, {"probe": {"enabled": False}} | (values or {}), release)
        for body in objects:
            kind, metadata = body["kind"], body["metadata"]
            name, namespace = metadata["name"], metadata.get("namespace", "")
            if kind in _ACCESS and not plane.api.find(kind, name, namespace):
                plane.api.create(body)
        known[release] = the("Deployment", objects)["spec"]["template"]["spec"]
    return known[release]


class Operator:
    """`edgeplace run ARGUMENTS`, ready on entering a `with` block and killed on leaving it.

    `server` is a proxy to use in place of the API server. `values` are the chart's. `pod` is
    the spec of its pod in a release that Helm has installed.
    """

    process: Child

    def __init__(
        self,
        plane: ControlPlane,
        *arguments: str,
        leader_elect: bool = False,
        environment: dict[str, str] | None = None,
        server: str | None = None,
        values: Body | None = None,
        pod: Body | None = None,
    ) -> None:
        pod = pod or install_access(plane, values)
        (container,) = pod["containers"]
        port = plane.supervisor.reserve_port()
        extender_port = plane.supervisor.reserve_port()
        self.url = f"http://127.0.0.1:{port}"
        self.extender_url = f"http://127.0.0.1:{extender_port}"
        self.program = [sys.executable, "-m", "edgeplace_operator"]
        self.account: str = pod["serviceAccountName"]
        # A pod has a network of its own. Here each listener gets a free loopback port instead.
        ports = {"--metrics-address": port, "--extender-address": extender_port}
        self.arguments = [_on_loopback(argument, ports) for argument in container["args"]]
        self.arguments += [*([] if leader_elect else ["--no-leader-elect"]), *arguments]
        token = plane.token(self.account, NAMESPACE)
        kubeconfig = plane.write_kubeconfig(f"operator-{port}", token, NAMESPACE, server)
        variables = {entry["name"]: entry["value"] for entry in container["env"]}
        self._environment = plane.environment(kubeconfig) | variables | (environment or {})
        self._supervisor = plane.supervisor
        self._runs: list[Child] = []

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self, *, wait: bool = True) -> None:
        command = [*self.program, *self.arguments]
        self.process = self._supervisor.spawn("operator", command, self._environment)
        self._runs.append(self.process)
        if wait:
            try:
                self.wait_until_ready()
            except BaseException:
                self.kill()
                raise

    def wait_until_ready(self) -> None:
        self.process.wait_until(self.is_ready, _FIRST_START)

    def kill(self) -> None:
        self.process.kill()

    def terminate(self) -> int:
        """Sends SIGTERM, and gives the exit code."""
        return self.process.terminate()

    def restart(self) -> None:
        self.kill()
        self.start()

    def pause(self) -> None:
        self.process.pause()

    def resume(self) -> None:
        self.process.resume()

    def is_ready(self) -> bool:
        return answers(f"{self.url}/readyz")

    def get(self, path: str) -> urllib3.BaseHTTPResponse:
        """Asks for /metrics, /healthz or /readyz."""
        return urllib3.request("GET", self.url + path, retries=False, timeout=30)

    def metrics(self) -> dict[str, float]:
        """Each value by its series, as in `name{a="1",b="2"}`, with the labels in name order."""
        lines = self.get("/metrics").data.decode().splitlines()
        pairs = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {series: float(value) for series, value in pairs}

    def log(self) -> str:
        """The output of all its runs."""
        return "".join(run.output() for run in self._runs)


def _on_loopback(argument: str, ports: dict[str, int]) -> str:
    flag = argument.partition("=")[0]
    return f"{flag}=127.0.0.1:{ports[flag]}" if flag in ports else argument
