"""`edgeplace explain`."""

from typing import Annotated

import typer

from edgeplace_operator.cli import options
from edgeplace_operator.core.settings import Settings


def _complete_kind(incomplete: str) -> list[str]:
    from edgeplace_operator.api.kinds import KINDS

    kinds = [*(f"{kind.name.lower()}/" for kind in KINDS.values() if kind.status), "pod/"]
    return [kind for kind in kinds if kind.startswith(incomplete)]


def command(
    target: Annotated[
        str,
        typer.Argument(
            metavar="KIND/NAME",
            help="Such as gamesession/final, gsn/final or pod/web-0.",
            autocompletion=_complete_kind,
        ),
    ],
    paths: options.Paths = None,
    from_cluster: options.FromCluster = False,
    namespace: options.Namespace = None,
    context: options.Context = None,
    algorithm: options.Algorithms = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    min_gain: options.MinGain = Settings.min_gain,
    scarcity_pricing: options.ScarcityPricing = True,
) -> None:
    """Say why a workload is where it is, or why it waits. Without a PATH, in the cluster."""
    from edgeplace_operator.cli.progress import one_off

    with one_off():
        from edgeplace_operator.cli import explanations
        from edgeplace_operator.cli.inputs import read_inputs

        settings = Settings(
            options.parse_algorithms(algorithm),
            seed,
            time_limit,
            min_gain=min_gain,
            scarcity_pricing=scarcity_pricing,
        )
        kind, name = explanations.parse_target(target)
        inputs = read_inputs(paths, from_cluster or not paths, context, namespace)
        explanations.show(inputs, settings, explanations.find(inputs, kind, name, namespace))
