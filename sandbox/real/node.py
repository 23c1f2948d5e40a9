"""A real node: containerd, runc, a kubelet and kube-proxy, on a host of the private network."""

import json
import os
from pathlib import Path

from sandbox import prebuilt
from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.processes import Child
from sandbox.real import cgroups
from sandbox.real.images import PAUSE
from sandbox.real.network import BRIDGE_ADDRESS, Host, inside
from sandbox.real.unpacking import copy_store

PLUGINS = Path("/usr/lib/cni")
HEARTBEAT_SECONDS = 4

# Takes the control groups to join, `--`, and the command.
_JOIN = 'while [ "$1" != -- ]; do echo 0 >"$1/cgroup.procs" || exit; shift; done; shift; exec "$@"'
_APART = ("--mount", "--pid", "--uts", "--ipc", "--cgroup", "--fork", "--kill-child")
_CONTAINERD = """
version = 2
disabled_plugins = ["io.containerd.internal.v1.opt", "io.containerd.snapshotter.v1.aufs",
  "io.containerd.snapshotter.v1.btrfs", "io.containerd.snapshotter.v1.devmapper",
  "io.containerd.snapshotter.v1.zfs"]
[plugins."io.containerd.grpc.v1.cri"]
  sandbox_image = "{pause}"
  restrict_oom_score_adj = true  # To lower a score takes CAP_SYS_RESOURCE, which root may lack.
  disable_apparmor = true
[plugins."io.containerd.grpc.v1.cri".cni]
  bin_dir = "{plugins}"
  conf_dir = "{folder}/cni"
"""


def pod_range(host: Host) -> str:
    return f"10.244.{host.number}.0/24"


def start_node(
    plane: ControlPlane,
    host: Host,
    kubeconfigs: dict[str, Path],
    store: Path,
    tops: list[Path],
) -> Child:
    """`kubeconfigs` are those of `kubelet` and `proxy`. `tops` are where its control groups go."""
    folder = plane.directory / host.name
    copy_store(plane.supervisor, store, folder / "var" / "lib" / "containerd")
    (folder / "cni").mkdir()
    for name, kubeconfig in kubeconfigs.items():
        (folder / f"{name}.kubeconfig").symlink_to(kubeconfig)
    settings = _CONTAINERD.format(pause=PAUSE.name, plugins=PLUGINS, folder=folder)
    (folder / "containerd.toml").write_text(settings)
    (folder / "cni" / "pods.conflist").write_text(json.dumps(_pod_network(host)))
    (folder / "kubelet.json").write_text(json.dumps(_kubelet(plane, host)))

    groups = [cgroups.make(top / host.name) for top in tops]
    command = [
        *("sh", "-c", _JOIN, "join", *map(str, groups), "--"),
        *("unshare", *_APART, "--mount-proc", "tini", "--"),
        *("sh", str(Path(__file__).with_name("node.sh")), host.name, str(folder)),
        *filter(None, cgroups.hierarchies()),
    ]
    programs = prebuilt.install(prebuilt.NODE)["kubelet"].parent
    with inside(host.namespace):
        return plane.supervisor.spawn(
            host.name, command, {"PATH": f"{programs}:{os.environ['PATH']}"}
        )


def _pod_network(host: Host) -> Body:
    addresses = {"type": "host-local", "subnet": pod_range(host), "routes": [{"dst": "0.0.0.0/0"}]}
    plugins = [
        {"type": "ptp", "ipam": addresses},
        {"type": "portmap", "capabilities": {"portMappings": True}},
    ]
    return {"cniVersion": "0.4.0", "name": "pods", "plugins": plugins}


def _kubelet(plane: ControlPlane, host: Host) -> Body:
    return {
        "apiVersion": "kubelet.config.k8s.io/v1beta1",
        "kind": "KubeletConfiguration",
        "address": host.address,
        "authentication": {"x509": {"clientCAFile": str(plane.authority.certificate)}},
        "authorization": {"mode": "AlwaysAllow"},
        "cgroupDriver": "cgroupfs",
        "failCgroupV1": False,
        "failSwapOn": False,
        "oomScoreAdj": 0,
        "protectKernelDefaults": True,
        "clusterDNS": [BRIDGE_ADDRESS],
        "clusterDomain": "cluster.local",
        "resolvConf": "",  # The machine's name servers are out of reach.
        "volumePluginDir": "/var/lib/kubelet/volume-plugins",
        "nodeLeaseDurationSeconds": 4 * HEARTBEAT_SECONDS,
        "nodeStatusUpdateFrequency": f"{HEARTBEAT_SECONDS}s",
        # On a full disk it would delete images that it cannot pull again.
        "imageGCHighThresholdPercent": 100,
        "evictionHard": {"memory.available": "100Mi"},
    }
