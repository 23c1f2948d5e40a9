"""A kind cluster for the tests in tests/e2e, made for the occasion and apart from the user's."""

import base64
import os
import secrets
import shutil
import socket
import subprocess
from contextlib import ExitStack
from pathlib import Path
from typing import Self

import yaml

from sandbox.client import Api
from sandbox.processes import SandboxError, Supervisor
from sandbox.real.cluster import Cluster
from sandbox.real.images import PRODUCT, SERVER

_SITES = ("fra", "ams", "lon")


def obstacle() -> str | None:
    missing = [name for name in ("docker", "kind", "kubectl", "helm") if not shutil.which(name)]
    return f"a kind cluster needs {', '.join(missing)} on the PATH" if missing else None


class KindCluster(Cluster):
    """Runs for the length of a `with` block. The player is this machine, so it must be Linux."""

    def __enter__(self) -> Self:
        if reason := obstacle():
            raise SandboxError(reason)
        name = f"edgeplace-e2e-{secrets.token_hex(2)}"
        self.wires = {}
        with ExitStack() as stack:
            self._supervisor = stack.enter_context(Supervisor())
            self._kubeconfig = self._supervisor.directory / "kubeconfig"
            for image in (SERVER, PRODUCT):
                self._run("docker", "build", *image.build_arguments)
            stack.callback(self._run, "kind", "delete", "cluster", f"--name={name}")
            self._create(name)
            self._run("kind", "load", "docker-image", f"--name={name}", SERVER.name, PRODUCT.name)
            self.api = self._log_in()
            stack.callback(self.api.close)
            self.nodes = {
                node["metadata"]["labels"]["edgeplace.dev/site"]: node["metadata"]["name"]
                for node in self.api.list("Node", labelSelector="edgeplace.dev/site")
            }
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def kubectl(
        self, *arguments: str | Path, check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        return self._run("kubectl", *arguments, check=check)

    def helm(self, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        return self._run("helm", *arguments)

    def player_socket(self) -> socket.socket:
        return socket.socket(type=socket.SOCK_DGRAM)

    def _create(self, name: str) -> None:
        workers = [{"role": "worker", "labels": {"edgeplace.dev/site": site}} for site in _SITES]
        nodes = [{"role": "control-plane"}, *workers]
        file = self._supervisor.directory / "kind.yaml"
        config = {"apiVersion": "kind.x-k8s.io/v1alpha4", "kind": "Cluster", "nodes": nodes}
        file.write_text(yaml.safe_dump(config))
        self._run("kind", "create", "cluster", f"--name={name}", f"--config={file}")
        self.kubectl("wait", "--for=condition=Ready", "node", "--all", "--timeout=5m")

    def _log_in(self) -> Api:
        self.kubectl("create", "serviceaccount", "tests")
        binding = "--clusterrole=cluster-admin", "--serviceaccount=default:tests"
        self.kubectl("create", "clusterrolebinding", "tests", *binding)
        token = self.kubectl("create", "token", "tests", "--duration=2h").stdout.strip()
        cluster = yaml.safe_load(self._kubeconfig.read_text())["clusters"][0]["cluster"]
        authority = self._supervisor.directory / "ca.crt"
        authority.write_bytes(base64.b64decode(cluster["certificate-authority-data"]))
        return Api(cluster["server"], authority, token)

    def _run(self, *command: str | Path, check: bool = True) -> subprocess.CompletedProcess[str]:
        return self._supervisor.run(
            command, os.environ | {"KUBECONFIG": str(self._kubeconfig)}, check=check
        )
