"""Options that several commands share."""

from importlib import import_module
from typing import Annotated

import typer

from edgeplace_operator.core.settings import PROBLEMS
from edgeplace_operator.files.text import InputError


def complete_algorithm(incomplete: str) -> list[str]:
    problem, equals, _ = incomplete.partition("=")
    if equals and problem in PROBLEMS:
        choices = [f"{problem}={name}" for name in algorithms_of(problem)]
    else:
        choices = [f"{problem}=" for problem in PROBLEMS]
    return [choice for choice in choices if choice.startswith(incomplete)]


Paths = Annotated[
    list[str] | None,
    typer.Argument(metavar="PATH", help="Files or folders of manifests; - is standard input."),
]
FromCluster = Annotated[
    bool,
    typer.Option("--from-cluster", help="Read the live cluster, with any PATH laid over it."),
]
Namespace = Annotated[
    str | None, typer.Option("--namespace", "-n", metavar="NAME", help="Only this namespace.")
]
Context = Annotated[str | None, typer.Option(metavar="NAME", help="The kubeconfig context to use.")]
Algorithms = Annotated[
    list[str] | None,
    typer.Option(
        "--algorithm",
        metavar="PROBLEM=NAME",
        help="Such as sessions=map-mind; also renderers, vr, services and applications. "
        "Repeatable. Default: auto.",
        autocompletion=complete_algorithm,
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="The same seed gives the same plan.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", min=0.001, max=1e9, help="A cap on each solve."),
]
MinGain = Annotated[
    float,
    typer.Option(
        min=0,
        max=1,
        help="The share of its cost that a workload must save by moving.",
    ),
]


ScarcityPricing = Annotated[
    bool, typer.Option(help="Leave nearly full sites to the matches that have no other as near.")
]


def algorithms_of(problem: str) -> tuple[str, ...]:
    return tuple(import_module(f"edgeplace.{problem}").ALGORITHMS)


def parse_algorithm(choice: str) -> tuple[str, str]:
    problem, equals, name = choice.partition("=")
    if not equals or problem not in PROBLEMS:
        problems = ", ".join(PROBLEMS)
        raise InputError(f"--algorithm {choice!r}: write PROBLEM=NAME, with one of {problems}")
    if name not in (known := algorithms_of(problem)):
        raise InputError(f"--algorithm {choice!r}: {problem} has {', '.join(known)}")
    return problem, name


def parse_algorithms(choices: list[str] | None) -> dict[str, str]:
    return dict(map(parse_algorithm, choices or ()))
