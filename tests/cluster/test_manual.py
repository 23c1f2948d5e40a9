"""The manual's commands, as a reader would type them."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from sandbox.control_plane import CHECKOUT
from sandbox.processes import Supervisor
from tests.cluster.builders import wait_for, wait_for_phase

# These install, or start a cluster of their own. Other tests cover what they run.
SETTING_UP = ("make ", ". .venv", "git clone", "pip install")


def commands(page):
    blocks = re.findall(r"^```sh\n(.*?)^```", (CHECKOUT / page).read_text(), re.M | re.S)
    lines = "".join(blocks).splitlines()
    return "\n".join(line for line in lines if not line.startswith(SETTING_UP))


@pytest.fixture
def follow(plane, operator, observer, tmp_path):
    (tmp_path / "examples").symlink_to(CHECKOUT / "examples")
    plane.kubectl("apply", *(f"-f{CHECKOUT}/examples/{n}.yaml" for n in ("nodes", "network")))
    observer.catch_up()
    programs = (Path(sys.executable).parent, plane.program("kubectl").parent, os.environ["PATH"])
    environment = plane.environment() | {"PATH": os.pathsep.join(map(str, programs))}

    def follow(page):
        script = f"cd '{tmp_path}'\n{commands(page)}"
        return plane.supervisor.run(["bash", "-eo", "pipefail", "-c", script], environment).stdout

    return follow


def test_the_matchmaker(follow):
    assert re.search(r"\n203\.0\.113\.\d+:700\d\n$", follow("docs/sessions.md"))


def test_the_pool(follow):
    assert re.search(r"^quick-play +Running .* Warm ", follow("docs/pools.md"), re.M)


def test_the_readme_shows_the_status_that_comes_back(follow, plane, api):
    text = (CHECKOUT / "README.md").read_text()
    match, shown = map(yaml.safe_load, re.findall(r"^```yaml\n(.*?)^```", text, re.M | re.S))
    plane.kubectl("apply", f"-f{CHECKOUT}/examples/serverpool.yaml")
    wait_for(
        lambda: api.get("ServerPool", "skirmish").get("status", {}).get("idle") == 3, "servers"
    )
    status = wait_for_phase(api, api.create(match))
    del status["latency"]["source"]
    assert {field: steady(status[field]) for field in shown["status"]} == {
        field: steady(value) for field, value in shown["status"].items()
    }


def steady(value):
    """Without what differs from run to run: UIDs, ages, ports, and which of equal nodes."""
    text = str(sorted(value.items())) if isinstance(value, dict) else " ".join(str(value).split())
    return re.sub(r"[-0-9a-f]{36}|\b(\d+m)?\d+s\b|\b70\d\d\b|(?<=fra-)\d|(?<=\.1)[12]\b", "#", text)


def test_the_tutorial_shows_what_its_commands_print():
    page, script, shown = (CHECKOUT / "docs/tutorial.md").read_text(), [], []
    for block in re.findall(r"^```console\n(.*?)^```", page, re.M | re.S):
        for command, output in re.findall(
            r"^\$ ((?:[^\n]*<<'END'\n.*?^END|[^\n]*)\n)(.*?)(?=^\$ |\Z)", block, re.M | re.S
        ):
            script.append(command)
            shown += output.splitlines()
    with Supervisor() as supervisor:
        demo = supervisor.spawn(
            "demo", [sys.executable, "-m", "sandbox", "demo", "--keep"], cwd=CHECKOUT
        )
        demo.wait_until(lambda: "tail -f" in demo.output(), timeout=500)
        exports = re.findall(r"export .*\n", demo.output())
        start = f"cd '{CHECKOUT}'; PATH='{Path(sys.executable).parent}':$PATH\n"
        printed = supervisor.run(["bash", "-ec", "".join([start, *exports, *script])]).stdout
        demo.terminate()
    pattern = "".join(
        r"(.*\n)*" if line == "..." else re.escape(steady(line)) + r"\n" for line in shown
    )
    assert re.fullmatch(pattern, "".join(steady(line) + "\n" for line in printed.splitlines())), (
        printed
    )


def test_taking_a_node_out_waits_also_while_kubectl_fails(tmp_path):
    page = (CHECKOUT / "docs" / "operating.md").read_text()
    script = re.search(r"```sh\n(kubectl cordon.*?)```", page, re.S)[1]
    stand_ins = """
        sleep() { :; }
        kubectl() {
            echo "$1" >>calls
            case $1$(grep -c get calls) in get1) return 1 ;; get2) echo pod/match ;; esac
        }
    """
    subprocess.run(["sh", "-c", stand_ins + script], cwd=tmp_path, check=True, timeout=60)
    assert (tmp_path / "calls").read_text().split() == ["cordon", "get", "get", "get", "drain"]
