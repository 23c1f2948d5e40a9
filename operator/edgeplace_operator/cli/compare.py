"""`edgeplace compare`."""

from enum import StrEnum
from typing import Annotated

import typer

from edgeplace_operator.cli import options
from edgeplace_operator.core.settings import Settings


class Output(StrEnum):
    TABLE = "table"
    JSON = "json"


def command(
    paths: options.Paths = None,
    output: Annotated[Output, typer.Option("--output", "-o", help="The format.")] = Output.TABLE,
    from_cluster: options.FromCluster = False,
    namespace: options.Namespace = None,
    context: options.Context = None,
    algorithm: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PROBLEM=NAME",
            help="Run only these, such as sessions=map-mind. Repeatable. Default: all.",
            autocompletion=options.complete_algorithm,
        ),
    ] = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = 10.0,
) -> None:
    """Run every algorithm on the same input, side by side."""
    from edgeplace_operator.cli.progress import one_off

    with one_off():
        from edgeplace_operator.cli import comparisons
        from edgeplace_operator.cli.inputs import read_inputs

        chosen = list(dict.fromkeys(map(options.parse_algorithm, algorithm or ())))
        inputs = read_inputs(paths, from_cluster, context, namespace)
        results = comparisons.run_all(inputs, Settings({}, seed, time_limit), namespace, chosen)
        (comparisons.write_json if output is Output.JSON else comparisons.show)(results)
