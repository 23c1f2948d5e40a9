"""The manual's commands, as a reader would type them."""

import os
import re
import sys
from pathlib import Path

import pytest

from sandbox.control_plane import CHECKOUT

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


def test_the_tutorial(follow):
    output = follow("docs/tutorial.md")
    assert re.search(r"gamesession/first +Placed +fra-\d", output)
    assert re.search(r"^203\.0\.113\.\d+:7000$", output, re.M)
    assert "It would be placed with: a bound of" in output
    assert "second condition met" in output


def test_the_matchmaker(follow):
    assert re.search(r"\n203\.0\.113\.\d+:700\d\n$", follow("docs/sessions.md"))


def test_the_pool(follow):
    assert re.search(r"^quick-play +Running .* Warm ", follow("docs/pools.md"), re.M)


def test_the_readme_shows_what_its_commands_print(follow):
    output = [line.split() for line in follow("README.md").splitlines()]
    (shown,) = re.findall(r"^```text\n(.*?)^```", (CHECKOUT / "README.md").read_text(), re.M | re.S)
    assert [line for line in shown.splitlines() if line.split() not in output] == ["..."]
