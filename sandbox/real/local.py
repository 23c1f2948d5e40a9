"""Three real nodes, a control plane and a player on this machine, without Docker or a registry."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from sandbox import fit, prebuilt
from sandbox.caching import cache_root
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.processes import Child, SandboxError, Supervisor
from sandbox.real import cgroups
from sandbox.real.cluster import Cluster
from sandbox.real.network import BRIDGE_ADDRESS, Host, inside, ip, private_network
from sandbox.real.node import HEARTBEAT_SECONDS, PLUGINS, pod_range, start_node
from sandbox.real.unpacking import image_store

DELAYS_MS = {"fra": 2, "ams": 8, "lon": 20, "player": 1}
"""One way, from each host to the bridge."""
PACKAGES = {
    "buildah": "buildah",
    "conntrack": "conntrack",
    "containerd": "containerd",
    "debootstrap": "debootstrap",
    "ip": "iproute2",
    "iptables": "iptables",
    "ping": "iputils-ping",
    "runc": "runc",
    "tini": "tini",
    "vde_switch": "vde-switch",
    "wirefilter": "vde-wirefilter",
    str(PLUGINS / "ptp"): "containernetworking-plugins",
}
"""Debian's, by a program of each."""

_FIRST_SERVICE_ADDRESS = "10.96.0.1"
_NODE_START = 300.0
_COREFILE = """.:53 {{
  bind {address}
  errors
  kubernetes cluster.local {{
    kubeconfig {kubeconfig} sandbox
  }}
}}
"""


def missing_packages() -> list[str]:
    return [package for program, package in PACKAGES.items() if not shutil.which(program)]


def obstacle() -> str | None:
    """Why this machine cannot run real nodes, or None."""
    if not prebuilt.runs_here():
        return "real nodes need Linux on x86-64"
    if os.geteuid():
        return "real nodes need root, to run containers"
    if missing := missing_packages():
        return f"real nodes need more programs: apt-get install {' '.join(missing)}"
    for folder in (Path(tempfile.gettempdir()), cache_root(), CHECKOUT):
        if folder.resolve().parts[1:2] in (("var",), ("run",)):
            return f"real nodes have their own /var and /run, and would not see {folder}"
    apart = ["unshare", "--net", "--mount", "--pid", "--cgroup", "--fork", "--mount-proc"]
    tap = ["ip", "tuntap", "add", "name", "trial", "mode", "tap"]
    if (trial := subprocess.run([*apart, *tap], capture_output=True, text=True)).returncode:
        return f"real nodes need namespaces and tap devices: {trial.stderr.strip()}"
    return cgroups.obstacle()


class LocalCluster(Cluster):
    """Runs for the length of a `with` block, without the chart or its CRDs. It needs root.

    Meanwhile the thread that entered is in the cluster's network, and can reach nothing else.
    """

    def __init__(self, *, journal: bool = False, product: bool = True) -> None:
        """`journal` is the control plane's. Without `product`, the nodes lack our own image."""
        self._journal, self._product = journal, product

    def __enter__(self) -> Self:
        if reason := obstacle():
            raise SandboxError(reason)
        self.nodes = {site: f"{site}-1" for site in DELAYS_MS if site != "player"}
        # All that is fetched comes first, while there is a way out.
        programs = prebuilt.install(prebuilt.NODE, prebuilt.DNS)
        store = image_store(product=self._product)
        self.plane = _Plane(list(self.nodes.values()), self._journal)
        with ExitStack() as stack:
            self.cgroups, remove_afterwards = stack.enter_context(cgroups.subtree())
            self._wire(stack.enter_context(private_network()))
            self.api = stack.enter_context(self.plane).api
            remove_afterwards(self.plane.directory)
            self._daemons = [self._start_node(site, store) for site in self.nodes]
            stack.enter_context(self.plane.scheduler())
            self._start_dns(programs["coredns"])
            for site, daemon in zip(self.nodes, self._daemons, strict=True):
                self._admit(site, daemon)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def kubectl(
        self, *arguments: str | Path, check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        return self.plane.kubectl(*arguments, check=check)

    def helm(self, *arguments: str | Path) -> subprocess.CompletedProcess[str]:
        return self.plane.helm(*arguments)

    def player_socket(self) -> socket.socket:
        with inside(self.wires["player"].namespace):
            return socket.socket(type=socket.SOCK_DGRAM)

    def _wire(self, supervisor: Supervisor) -> None:
        self.wires = {
            site: Host(supervisor, self.nodes.get(site, site), number, delay)
            for number, (site, delay) in enumerate(DELAYS_MS.items(), start=11)
        }
        hosts = [self.wires[site] for site in self.nodes]
        routes = {host: f"route add {pod_range(host)} via {host.address}" for host in hosts}
        ip(supervisor, *routes.values())
        for host in hosts:
            # A Service's address needs a route before it is rewritten. This one ends at the bridge.
            others = (route for other, route in routes.items() if other is not host)
            with inside(host.namespace):
                ip(supervisor, f"route add default via {BRIDGE_ADDRESS}", *others)

    def _start_node(self, site: str, store: Path) -> Child:
        host = self.wires[site]
        kubeconfigs = {
            "kubelet": self.plane.kubeconfig_of(f"system:node:{host.name}"),
            "proxy": self.plane.kubeconfig_of("system:kube-proxy"),
        }
        return start_node(self.plane, host, kubeconfigs, store, self.cgroups)

    def _start_dns(self, coredns: Path) -> None:
        file = self.plane.directory / "Corefile"
        file.write_text(_COREFILE.format(address=BRIDGE_ADDRESS, kubeconfig=self.plane.kubeconfig))
        self.plane.supervisor.spawn("coredns", [coredns, "-conf", file], self.plane.environment())

    def _admit(self, site: str, daemon: Child) -> None:
        def takes_pods() -> bool:
            node = self.api.find("Node", self.nodes[site])
            return bool(node and fit.is_ready(node) and not node["spec"].get("taints"))

        daemon.wait_until(takes_pods, _NODE_START)
        labels = {"edgeplace.dev/site": site}
        self.api.patch("Node", self.nodes[site], {"metadata": {"labels": labels}})


class _Plane(ControlPlane):
    """The sandbox's control plane, on the bridge and for real kubelets."""

    _addresses = BRIDGE_ADDRESS, _FIRST_SERVICE_ADDRESS

    def __init__(self, nodes: list[str], journal: bool) -> None:
        super().__init__(journal=journal)
        self._programs = self._programs | prebuilt.install(prebuilt.HELM_3)
        self._groups = {f"system:node:{name}": "system:nodes" for name in nodes}
        self._groups["system:kube-proxy"] = "system:authenticated"
        self._tokens = {user: secrets.token_hex(16) for user in self._groups}

    def kubeconfig_of(self, user: str) -> Path:
        known = self.directory / f"{user}.kubeconfig"
        return known if known.exists() else self.write_kubeconfig(user, self._tokens[user])

    def _more_users(self) -> list[str]:
        return [
            f"{self._tokens[user]},{user},{user},{group}" for user, group in self._groups.items()
        ]

    def _api_server_flags(self) -> list[str]:
        return [
            "--enable-admission-plugins=NodeRestriction",
            "--kubelet-preferred-address-types=InternalIP",
            f"--kubelet-client-certificate={self._serving.certificate}",
            f"--kubelet-client-key={self._serving.key}",
        ]

    def _controller_manager_flags(self) -> list[str]:
        return [f"--node-monitor-grace-period={6 * HEARTBEAT_SECONDS}s"]

    def _install_crds(self) -> None:
        """Helm does."""
