"""The first plan and the first match after `pip install`, from a wheel and from a git URL."""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.live.stopwatch import Stopwatch
from benchmarks.live.world import World
from sandbox.control_plane import CHECKOUT, ControlPlane
from sandbox.launcher import Operator


def _install(folder: Path, source: str) -> str:
    """Gives the `edgeplace` command of a new virtual environment."""
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    pip = [str(folder / "venv/bin/pip"), "--quiet", "--disable-pip-version-check"]
    requirement = f"git+{CHECKOUT.as_uri()}@{_commit()}"
    if source == "a wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "-w", folder, requirement], check=True)
        requirement = str(next(folder.glob("*.whl")))
    subprocess.run([*pip, "install", requirement], check=True)
    return str(folder / "venv/bin/edgeplace")


def _commit() -> str:
    return subprocess.check_output(["git", "-C", CHECKOUT, "rev-parse", "HEAD"], text=True).strip()


def _first_plan(command: str, folder: Path) -> float:
    def spent() -> float:
        return float(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))

    shutil.copytree(CHECKOUT / "examples", folder / "examples")
    before = spent()
    subprocess.run([command, "plan", "examples"], cwd=folder, check=True, capture_output=True)
    return spent() - before


def _first_match(command: str) -> float:
    with ControlPlane() as plane:
        world, operator = World(10), Operator(plane)
        operator.program = [command]
        plane.api.create_all([*world.cluster(), world.session("first")])
        with Stopwatch(plane.api) as watch:
            started = time.perf_counter()
            with operator:
                return watch.wait_for(1) - started


if __name__ == "__main__":
    print(
        "| From | First `plan examples/`, cpu | First `run` until a match is bound |\n|---|---|---|"
    )
    for origin in ("a wheel", "a git URL"):
        with tempfile.TemporaryDirectory() as temporary:
            edgeplace = _install(Path(temporary), origin)
            plan, match = _first_plan(edgeplace, Path(temporary)), _first_match(edgeplace)
        print(f"| {origin} | {plan:.1f} s | {match:.1f} s |", flush=True)
