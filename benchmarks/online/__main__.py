"""Simulates matches that arrive one at a time."""

import argparse
import importlib
from pathlib import Path

from benchmarks.papers.harness import Context
from benchmarks.traces import Cities

PARTS = ("prices", "window", "pools", "cost")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.online", description=__doc__)
    parser.add_argument("--part", choices=PARTS, action="append", help="default: all")
    parser.add_argument("--data", type=Path, metavar="DIR", help="holds wondernetwork/")
    parser.add_argument("--out", type=Path, default=Path("results"), metavar="DIR")
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102], metavar="SEED")
    parser.add_argument("--quick", action="store_true", help="tiny sizes on made-up cities")
    arguments = parser.parse_args()
    context = Context(out=arguments.out, data=arguments.data, quick=arguments.quick)
    if arguments.quick:
        cities = Cities.made_up()
    elif folder := context.dataset("wondernetwork"):
        cities = Cities.read(folder)
    else:
        parser.error("give --data with wondernetwork/ in it, or --quick")
    for part in arguments.part or PARTS:
        importlib.import_module(f"benchmarks.online.{part}").run(context, cities, arguments.seeds)


if __name__ == "__main__":
    main()
