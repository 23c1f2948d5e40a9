"""How long placement pauses when the leader goes: `python -m benchmarks.takeover`.

The clock runs from the signal to the leader until a session created just after it has a node.
"""

import random
import statistics
import time
from collections.abc import Callable, Iterator
from typing import Annotated

import typer

from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.kubelets import spawn_kubelets
from sandbox.launcher import Operator
from sandbox.nodes import node
from sandbox.waiting import wait_for

_ENDINGS: dict[str, Callable[[Operator], object]] = {
    "clean shutdown": Operator.terminate,
    "crash": Operator.kill,
}
_RENEWAL_PERIOD = 2.0


def main(
    running: Annotated[int, typer.Option(help="Matches that run meanwhile.")] = 1000,
    rounds: int = 5,
) -> None:
    with ControlPlane() as plane:
        spawn_kubelets(plane)
        plane.api.create_all(node(f"node-{n}", "edge", cpu=100) for n in range(running // 100 + 2))
        with Operator(plane, leader_elect=True) as a, Operator(plane, leader_elect=True) as b:
            plane.api.create_all(_session(f"running-{n}") for n in range(running))
            wait_for(lambda: _runs(a, running) or _runs(b, running), "the matches to run", 600)
            print("| The leader's end | Running matches | Median | Least | Most |")
            print("|---|---|---|---|---|")
            for name, end in _ENDINGS.items():
                pauses = list(_pauses(plane, (a, b), end, rounds))
                cells = (f"{of(pauses):.2f} s" for of in (statistics.median, min, max))
                print(f"| {name} | {running:,} | {' | '.join(cells)} |", flush=True)


def _pauses(
    plane: ControlPlane,
    replicas: tuple[Operator, Operator],
    end: Callable[[Operator], object],
    rounds: int,
) -> Iterator[float]:
    for _ in range(rounds):
        leader = wait_for(lambda: next(filter(_leads, replicas), None), "a leader")
        time.sleep(random.uniform(0, _RENEWAL_PERIOD))  # Anywhere between two renewals.
        started = time.monotonic()
        end(leader)
        name = plane.api.create(_session(f"after-{time.time_ns()}"))["metadata"]["name"]
        while "node" not in plane.api.get("GameSession", name).get("status", {}):
            if time.monotonic() > started + 120:
                raise TimeoutError("no replica took over")
            time.sleep(0.02)
        yield time.monotonic() - started
        leader.start()


def _leads(operator: Operator) -> bool:
    return operator.metrics()["edgeplace_leader"] == 1


def _runs(operator: Operator, count: int) -> bool:
    return operator.metrics().get('edgeplace_game_sessions{phase="Running"}') == count


def _session(name: str) -> Body:
    container = {"name": "server", "image": "server", "resources": {"requests": {"cpu": "1"}}}
    spec = {
        "players": [{"name": "player", "site": "edge"}],
        "template": {"spec": {"containers": [container]}},
    }
    body = {"apiVersion": "edgeplace.dev/v1alpha1", "kind": "GameSession"}
    return body | {"metadata": {"name": name}, "spec": spec}


if __name__ == "__main__":
    typer.run(main)
