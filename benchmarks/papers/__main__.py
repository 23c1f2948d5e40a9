"""Runs the library's benchmarks. Each problem's module has one function for each part."""

import argparse
import importlib
from pathlib import Path

from benchmarks.papers.harness import Context

PROBLEMS = ("sessions", "renderers", "vr", "services", "applications")
PARTS = ("paper", "targets", "scale")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("problems", nargs="*", metavar="PROBLEM", help=", ".join(PROBLEMS))
    parser.add_argument("--part", choices=PARTS, action="append", help="default: all three")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the public data sets")
    parser.add_argument("--out", type=Path, default=Path("results"), metavar="DIR")
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    arguments = parser.parse_args()
    for problem in arguments.problems:
        if problem not in PROBLEMS:
            parser.error(f"unknown problem {problem!r}; choose from {', '.join(PROBLEMS)}")
    if arguments.data and not arguments.data.is_dir():
        parser.error(f"--data: {arguments.data} is not a folder")

    context = Context(out=arguments.out, data=arguments.data, quick=arguments.quick)
    for problem in arguments.problems or PROBLEMS:
        module = importlib.import_module(f"benchmarks.papers.{problem}")
        for part in arguments.part or PARTS:
            getattr(module, part)(context)


if __name__ == "__main__":
    main()
