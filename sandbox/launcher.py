"""Runs the operator against a sandbox, as a child process."""

import sys
from typing import NamedTuple, Self

import urllib3

from sandbox.control_plane import ControlPlane, answers
from sandbox.processes import Child

NAMESPACE = "edgeplace-system"
ACCOUNT = "edgeplace"

_FIRST_START = 400.0
"""Seconds. The first start compiles the solvers."""


class _Launch(NamedTuple):
    arguments: list[str]
    environment: dict[str, str]


def _launch(plane: ControlPlane, port: int, leader_elect: bool, server: str | None) -> _Launch:
    """The one place that decides the operator's arguments, environment and credentials."""
    plane.namespace(NAMESPACE)
    if not plane.api.find("ServiceAccount", ACCOUNT, NAMESPACE):
        plane.kubectl("create", "serviceaccount", ACCOUNT, f"--namespace={NAMESPACE}")
        plane.kubectl(
            "create",
            "clusterrolebinding",
            ACCOUNT,
            "--clusterrole=cluster-admin",
            f"--serviceaccount={NAMESPACE}:{ACCOUNT}",
        )
    token = plane.token(ACCOUNT, NAMESPACE)
    kubeconfig = plane.write_kubeconfig(f"operator-{port}", token, NAMESPACE, server)
    arguments = ["run", f"--metrics-address=127.0.0.1:{port}"]
    if not leader_elect:
        arguments.append("--no-leader-elect")
    return _Launch(arguments, plane.environment(kubeconfig))


class Operator:
    """`edgeplace run ARGUMENTS`, ready on entering a `with` block and killed on leaving it.

    `server` is a proxy to use in place of the API server.
    """

    process: Child

    def __init__(
        self,
        plane: ControlPlane,
        *arguments: str,
        leader_elect: bool = False,
        environment: dict[str, str] | None = None,
        server: str | None = None,
    ) -> None:
        port = plane.supervisor.reserve_port()
        launch = _launch(plane, port, leader_elect, server)
        self.url = f"http://127.0.0.1:{port}"
        self._supervisor = plane.supervisor
        self._command = [sys.executable, "-m", "edgeplace_operator", *launch.arguments, *arguments]
        self._environment = launch.environment | (environment or {})
        self._runs: list[Child] = []

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self, *, wait: bool = True) -> None:
        self.process = self._supervisor.spawn("operator", self._command, self._environment)
        self._runs.append(self.process)
        if wait:
            try:
                self.process.wait_until(self.is_ready, _FIRST_START)
            except BaseException:
                self.kill()
                raise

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

    def log(self) -> str:
        """The output of all its runs."""
        return "".join(run.output() for run in self._runs)
