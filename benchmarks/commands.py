"""How long the command takes, from its start to its end, and how quick a large report is.

python -m benchmarks.commands
"""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from sandbox.nodes import node

_EXAMPLES = Path(__file__).parents[1] / "examples"
_SITES, _NODES, _SESSIONS = 200, 1_000, 10_000
_UNTIL_PAINTED = """async (action) => {
    const started = performance.now();
    const search = document.querySelector("#search");
    if (action === "search") (search.value = "match-99"), search.dispatchEvent(new Event("input"));
    if (action === "select") document.querySelector("#workloads td button").click();
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    return (performance.now() - (action === "open" ? 0 : started)) / 1000;
}"""


def _fleet() -> Iterator[dict[str, Any]]:
    """Sessions of four players, with all three kinds of origin, that fill 73% of the cpus."""
    chance = random.Random(0)
    places = [(chance.uniform(36, 60), chance.uniform(-10, 30)) for _ in range(_SITES)]
    for n in range(_NODES):
        north, east = places[n % _SITES]
        longitude = f"{abs(east):.3f}{'EW'[east < 0]}"
        labels = {"edgeplace.dev/latitude": f"{north:.3f}", "edgeplace.dev/longitude": longitude}
        yield node(f"node-{n}", f"site-{n % _SITES}", cpu=16, labels=labels)
    for n in range(_SESSIONS):
        home = chance.randrange(_SITES)
        north, east = places[home]
        origins: list[dict[str, Any]] = [
            {"site": f"site-{home}"},
            {"latenciesMs": {f"site-{home}": chance.randint(2, 9)}},
        ]
        for _ in range(2):
            near = {"latitude": chance.gauss(north, 1), "longitude": chance.gauss(east, 1.2)}
            origins.append({"location": near})
        resources = {"requests": {"cpu": chance.choice(["500m", "1", "2"])}}
        spec = {
            "players": [{"name": f"p{p}"} | origin for p, origin in enumerate(origins)],
            "maxLatencyMs": 40,
            "ports": [{"name": "game", "containerPort": 7777}],
            "template": {
                "spec": {"containers": [{"name": "s", "image": "s", "resources": resources}]}
            },
        }
        head = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": "GameSession"}
        yield head | {"metadata": {"name": f"match-{n}"}, "spec": spec}


def _run(*arguments: str | Path) -> tuple[float, float]:
    """Seconds of cpu, which other load changes little, and the peak memory in MB."""
    with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{arguments} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000


def _time_commands(folder: Path) -> None:
    fleet, command = folder / "fleet.json", ("-m", "edgeplace_operator")
    sessions = [_EXAMPLES / f"{name}.yaml" for name in ("nodes", "network", "gamesessions")]
    peer = min(_run("-c", "import numpy") for _ in range(5))[0]
    print("| Command | Cpu, s | x `import numpy` | Memory, MB |\n|---|---|---|---|")

    def row(name: str, repeats: int, *arguments: str | Path) -> None:
        seconds, memory = min(_run(*command, *arguments) for _ in range(repeats))
        print(f"| {name} | {seconds:.2f} | {seconds / peer:.1f} | {memory:.0f} |", flush=True)

    row("`--help`", 5, "--help")
    row("`plan`, the example sessions", 3, "plan", *sessions)
    row("`plan examples/`", 2, "plan", _EXAMPLES)
    fleet.write_text(json.dumps({"apiVersion": "v1", "kind": "List", "items": list(_fleet())}))
    large = f"`plan --report`, {_SESSIONS:,} sessions on {_NODES:,} nodes"
    row(large, 1, "plan", fleet, "--report", folder / "report.html")


def _time_report(report: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(reduced_motion="reduce")
        page.goto(report.as_uri())
        page.wait_for_selector("#use svg")
        times = {each: page.evaluate(_UNTIL_PAINTED, each) for each in ("open", "search", "select")}
    said = ", ".join(f"{action} {seconds:.2f} s" for action, seconds in times.items())
    print(f"\nThat report is {report.stat().st_size / 1e6:.1f} MB. Until painted: {said}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        _time_commands(Path(temporary))
        _time_report(Path(temporary, "report.html"))
    print(f"Load average: {os.getloadavg()[0]:.1f}")
