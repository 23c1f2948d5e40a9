"""kind-config.yaml, as kind's own Go packages read it. No kind cluster is started."""

import ipaddress
import os
import shutil
import subprocess
from pathlib import PurePosixPath
from urllib.parse import urlsplit

import pytest
import yaml

from sandbox.control_plane import CHECKOUT

CONFIG = CHECKOUT / "kind-config.yaml"


def read(path):
    return yaml.safe_load(path.read_text())


@pytest.fixture(scope="module")
def kind(tmp_path_factory):
    if not shutil.which("go"):
        pytest.skip("needs Go")
    program = tmp_path_factory.mktemp("kind") / "kindcheck"
    # With the sandbox's flags, the standard library is in Go's cache already.
    build = ["go", "build", "-buildvcs=false", "-trimpath", "-gcflags=all=-dwarf=false"]
    folder, environment = CHECKOUT / "sandbox" / "kindcheck", os.environ | {"CGO_ENABLED": "0"}
    subprocess.run([*build, "-o", program], cwd=folder, env=environment, check=True)
    return lambda *arguments: subprocess.run([program, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize(
    ("version", "arguments"),
    [
        ("v1.35.0", {"config": "/etc/edgeplace/default.yaml"}),
        ("v1.37.0", [{"name": "config", "value": "/etc/edgeplace/default.yaml"}]),
    ],
)
def test_kube_scheduler_is_given_the_shipped_configuration(kind, version, arguments):
    result = kind(CONFIG, version)
    assert (result.returncode, result.stderr) == (0, "")
    documents = {document["kind"]: document for document in yaml.safe_load_all(result.stdout)}
    cluster = documents["ClusterConfiguration"]
    assert cluster["scheduler"]["extraArgs"] == arguments

    # From the pod to the node, and from there to the checkout.
    (volume,) = cluster["scheduler"]["extraVolumes"]
    (mount,) = read(CONFIG)["nodes"][0]["extraMounts"]
    assert volume["hostPath"] == mount["containerPath"]
    name = PurePosixPath("/etc/edgeplace/default.yaml").relative_to(volume["mountPath"])
    (extender,) = read(CHECKOUT / mount["hostPath"] / name)["extenders"]

    host = urlsplit(extender["urlPrefix"]).hostname
    assert host == read(CHECKOUT / "scripts/kind-values.yaml")["extender"]["service"]["clusterIP"]
    assert ipaddress.ip_address(host) in ipaddress.ip_network(
        cluster["networking"]["serviceSubnet"]
    )


@pytest.mark.parametrize(("right", "wrong"), [("extraMounts", "mounts"), ("worker", "labourer")])
def test_kind_would_refuse_a_mistake(kind, tmp_path, right, wrong):
    (tmp_path / "config.yaml").write_text(CONFIG.read_text().replace(right, wrong))
    result = kind(tmp_path / "config.yaml", "v1.37.0")
    assert result.returncode == 1
    assert wrong in result.stderr
