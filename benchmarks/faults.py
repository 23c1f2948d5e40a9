"""Runs every workload under churn and faults. Exits 1 if a promise is broken."""

import argparse
import gc
import statistics
import sys
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path

import orjson

from benchmarks.defects import DEFECTS, program
from benchmarks.virtual_operator import virtual_rig
from sandbox.chaos.live import RealNodesRig, SandboxRig
from sandbox.chaos.run import Result, run
from sandbox.control_plane import ControlPlane
from sandbox.real.local import LocalCluster


def run_on(where: str, seed: int, count: int, defect: str | None = None) -> Result:
    command = program(defect) if defect else []
    if where == "virtual-time":
        with DEFECTS[defect]() if defect else nullcontext(), virtual_rig(seed) as rig:
            return run(rig, seed, count)
    if where == "real-nodes":
        with LocalCluster(journal=True, product=False) as cluster:
            return run(RealNodesRig(cluster, command), seed, count)
    with ControlPlane(journal=True) as plane:
        return run(SandboxRig(plane, command), seed, count)


def _keep(result: Result, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, log in enumerate(result.logs):
        (folder / f"replica-{number}.log").write_text(log)
    (folder / "changes.jsonl").write_bytes(b"\n".join(map(orjson.dumps, result.changes)))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    places = ("api-server", "virtual-time", "real-nodes")
    parser.add_argument("--on", choices=places, default=places[0])
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--runs", type=int, default=1, help="each with the next seed")
    parser.add_argument("--faults", type=int, default=250, help="the least to strike in a run")
    parser.add_argument("--defect", choices=DEFECTS, help="of the operator, to see the run fail")
    parser.add_argument("--logs", type=Path, metavar="DIR", help="for all that a failed run did")
    arguments = parser.parse_args()
    gc.set_threshold(20_000, 10, 100)  # A run keeps every change.
    faults, tally = Counter[str](), Counter[str]()
    dead_for: list[float] = []
    for seed in range(arguments.seed, arguments.seed + arguments.runs):
        started = time.monotonic()
        result = run_on(arguments.on, seed, arguments.faults, arguments.defect)
        struck, seconds = sum(result.faults.values()), time.monotonic() - started
        print(
            f"seed {seed}: {struck} faults in {seconds:.0f} s, settled after "
            f"{result.settled_after:.0f} s, {len(result.violations)} broken promises",
            *result.violations,
            sep="\n  ",
            flush=True,
        )
        if arguments.logs and result.violations:
            _keep(result, arguments.logs / f"seed-{seed}")
        faults.update(result.faults)
        tally.update(result.tally | Counter({"broken promises": len(result.violations)}))
        dead_for += result.dead_for
    rows = {**faults, "all faults": faults.total(), **dict(sorted(tally.items()))}
    print(*(f"{number:7} {what}" for what, number in rows.items()), sep="\n")
    if dead_for:
        middle, longest = statistics.median(dead_for), max(dead_for)
        print(f"{len(dead_for):7} dead endpoints: median {middle:.1f} s, longest {longest:.1f} s")
    sys.exit(bool(tally["broken promises"]))


if __name__ == "__main__":
    main()
