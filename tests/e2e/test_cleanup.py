"""Real nodes change nothing on the machine, and leave nothing behind however they end."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from sandbox.control_plane import CHECKOUT
from sandbox.waiting import wait_for
from tests.cluster.test_sandbox_processes import is_gone

pytestmark = pytest.mark.skipif(os.environ.get("E2E_CLUSTER") == "kind", reason="kind has its own")

PARENT = """
import signal
from sandbox.real.local import LocalCluster
from tests.cluster.pod_stories import play
signal.signal(signal.SIGINT, signal.default_int_handler)
with LocalCluster() as cluster:
    play(cluster.api, [cluster.nodes["fra"]], ["runs"])
    print(*cluster.cgroups, flush=True)
    signal.pause()
"""
# What a kubelet, kube-proxy or a network plugin would set on a machine of its own.
SETTINGS = (
    *("vm/overcommit_memory", "vm/panic_on_oom", "kernel/panic*", "kernel/keys/root_max*"),
    *("kernel/hostname", "net/ipv4/ip_forward", "net/ipv4/conf/all/route_localnet"),
    *("net/netfilter/nf_conntrack_max", "net/netfilter/nf_conntrack_buckets"),
)


def machine():
    files = [file for pattern in SETTINGS for file in Path("/proc/sys").glob(pattern)]
    rules = subprocess.check_output(["iptables-save"], text=True).splitlines()
    return {
        "settings": {str(file): file.read_text() for file in files},
        "mounts": Path("/proc/self/mounts").read_text(),
        "links": socket.if_nameindex(),
        "firewall": [rule for rule in rules if rule.startswith("-")],
        "folders": [Path(name).exists() for name in ("/var/lib/kubelet", "/var/log/pods")],
    }


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL], ids=lambda how: how.name)
def test_nothing_outlives_the_parent(how, tmp_path):
    before, environment = machine(), os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(
        [sys.executable, "-c", PARENT], cwd=CHECKOUT, env=environment, stdout=subprocess.PIPE
    ) as parent:
        try:
            groups = [Path(os.fsdecode(name)) for name in parent.stdout.readline().split()]
            children = psutil.Process(parent.pid).children(recursive=True)
            assert groups and all(group.exists() for group in groups)
            assert machine() == before
        finally:
            parent.send_signal(how)

    def left():
        running = [child for child in children if not is_gone(child)]
        return [*running, *filter(Path.exists, groups), *tmp_path.iterdir()]

    wait_for(lambda: not left(), lambda: f"these to go: {left()}")
    assert machine() == before
