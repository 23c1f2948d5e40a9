"""What the tests in tests/e2e need of a cluster whose nodes run containers."""

import socket
import subprocess
from abc import ABC, abstractmethod
from pathlib import Path

from sandbox.chart import CHART, NAMESPACE, RELEASE
from sandbox.client import Api
from sandbox.real.images import PRODUCT
from sandbox.real.network import Host


class Cluster(ABC):
    """It has a node at each of three sites, with the images of `sandbox.real.images` on them."""

    api: Api
    nodes: dict[str, str]
    """Names by site."""
    wires: dict[str, Host]
    """By site, and `player`. Empty if the cluster's network cannot be delayed or cut."""

    @abstractmethod
    def kubectl(
        self, *arguments: str | Path, check: bool = True
    ) -> subprocess.CompletedProcess[str]: ...

    @abstractmethod
    def helm(self, *arguments: str | Path) -> subprocess.CompletedProcess[str]: ...

    @abstractmethod
    def player_socket(self) -> socket.socket:
        """A UDP socket outside the cluster, from which the nodes' addresses can be reached."""

    def install(self, *settings: str) -> None:
        """Installs or upgrades the chart, and waits for it. Each setting is as for `--set`."""
        repository, tag = PRODUCT.name.split(":")
        values = (f"image.repository={repository}", f"image.tag={tag}", *settings)
        self.helm(
            *("upgrade", "--install", RELEASE, CHART, f"--namespace={NAMESPACE}"),
            *("--create-namespace", "--wait", "--timeout=5m"),
            *(f"--set={value}" for value in values),
        )

    def uninstall(self) -> None:
        self.helm("uninstall", RELEASE, f"--namespace={NAMESPACE}", "--wait")
