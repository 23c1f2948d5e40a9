"""Runs the operator's benchmarks on the sandbox. Leave the machine otherwise idle."""

import argparse
from pathlib import Path

from benchmarks.live import latency, scale, speed, warm
from benchmarks.papers.harness import Context

PARTS = {
    "latency": latency.run,
    "pods": speed.waiting_pods,
    "sessions": speed.sessions,
    "one": speed.one_session,
    "warm": warm.run,
    "scale": scale.run,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public data sets")
    parser.add_argument("--out", type=Path, default=Path("results"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    arguments = parser.parse_args()
    for part in arguments.parts:
        if part not in PARTS:
            parser.error(f"unknown part {part!r}; choose from {', '.join(PARTS)}")
    context = Context(out=arguments.out, data=arguments.data, quick=arguments.quick)
    for part in arguments.parts or PARTS:
        PARTS[part](context)


if __name__ == "__main__":
    main()
