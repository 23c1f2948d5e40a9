"""Options that several commands share."""

from typing import Annotated

import typer

from edgeplace_operator.files.text import InputError
from edgeplace_operator.planning.settings import PROBLEMS

Algorithms = Annotated[
    list[str] | None,
    typer.Option(
        "--algorithm",
        metavar="PROBLEM=NAME",
        help="Such as sessions=map-mind; also renderers, vr, services and applications. "
        "Repeatable. Default: auto.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The same seed gives the same plan.")]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", min=0.001, max=1e9, help="A cap on each solve.")
]
MinGain = Annotated[
    float,
    typer.Option(min=0, max=1, help="The share of its cost that a workload must save by moving."),
]


def parse_algorithms(choices: list[str] | None) -> dict[str, str]:
    from importlib import import_module

    algorithms = {}
    for choice in choices or ():
        problem, equals, name = choice.partition("=")
        if not equals or problem not in PROBLEMS.values():
            problems = ", ".join(PROBLEMS.values())
            raise InputError(f"--algorithm {choice!r}: write PROBLEM=NAME, with one of {problems}")
        known = import_module(f"edgeplace.{problem}").ALGORITHMS
        if name not in known:
            raise InputError(f"--algorithm {choice!r}: {problem} has {', '.join(known)}")
        algorithms[problem] = name
    return algorithms
