"""Runs all five workloads on the sandbox under churn and faults. Exits 1 if a promise is broken."""

import argparse
import sys
import time
from pathlib import Path

import orjson

from sandbox.chaos.run import run
from sandbox.control_plane import ControlPlane

FORGETFUL = """
from edgeplace_operator.cli import main
from edgeplace_operator.cache.ledger import Ledger

count = Ledger.put_pod
Ledger.put_pod = lambda self, pod: self.drop_pod(pod.key) if pod.started else count(self, pod)
main()
"""
"""An operator whose ledger forgets each pod once it runs."""


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", type=int, default=250, help="the least to strike")
    parser.add_argument("--break-ledger", action="store_true", help="to see the run fail")
    parser.add_argument("--logs", type=Path, metavar="DIR", help="for logs and every change")
    arguments = parser.parse_args()
    program = [sys.executable, "-c", FORGETFUL] if arguments.break_ledger else []
    started = time.monotonic()
    with ControlPlane(journal=True) as plane:
        result = run(plane, arguments.seed, arguments.faults, program)
    if arguments.logs:
        arguments.logs.mkdir(parents=True, exist_ok=True)
        for number, log in enumerate(result.logs):
            (arguments.logs / f"replica-{number}.log").write_text(log)
        (arguments.logs / "changes.jsonl").write_bytes(
            b"\n".join(map(orjson.dumps, result.changes))
        )
    rows = result.faults | {"all faults": sum(result.faults.values())}
    rows |= dict(sorted(result.tally.items()))
    rows["seconds to settle"] = round(result.settled_after)
    rows["seconds in all"] = round(time.monotonic() - started)
    rows["broken promises"] = len(result.violations)
    print(*(f"{number:7} {what}" for what, number in rows.items()), *result.violations, sep="\n")
    sys.exit(bool(result.violations))


if __name__ == "__main__":
    main()
