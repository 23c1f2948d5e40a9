"""`edgeplace plan`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from edgeplace_operator.cli import options
from edgeplace_operator.core.settings import Settings


class Output(StrEnum):
    TABLE = "table"
    JSON = "json"
    YAML = "yaml"


def _without(what: str) -> object:
    return typer.Option(metavar="NAME", help=f"Show what losing this {what} changes. Repeatable.")


def command(
    paths: options.Paths = None,
    output: Annotated[
        Output,
        typer.Option("--output", "-o", help="json and yaml are a List of workloads with statuses."),
    ] = Output.TABLE,
    from_cluster: options.FromCluster = False,
    namespace: options.Namespace = None,
    context: options.Context = None,
    without_node: Annotated[list[str] | None, _without("node")] = None,
    without_site: Annotated[list[str] | None, _without("site")] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html",
            dir_okay=False,
            readable=False,
            help="Also write a page with a map.",
        ),
    ] = None,
    algorithm: options.Algorithms = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    min_gain: options.MinGain = Settings.min_gain,
    scarcity_pricing: options.ScarcityPricing = True,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit 1 if any work is left unplaced.")
    ] = False,
) -> None:
    """Show where workloads would go. It changes nothing, and needs no cluster."""
    from edgeplace_operator.cli.progress import one_off

    with one_off():
        from edgeplace_operator.cli.inputs import read_inputs
        from edgeplace_operator.cli.plans import Plan, check_report_path

        settings = Settings(
            options.parse_algorithms(algorithm),
            seed,
            time_limit,
            min_gain=min_gain,
            scarcity_pricing=scarcity_pricing,
        )
        if report:
            check_report_path(report, paths or [])
        inputs = read_inputs(paths, from_cluster, context, namespace)
        plan = Plan(inputs, settings, namespace, without_node or [], without_site or [])
        if report:
            plan.write_report(report)
        {Output.TABLE: plan.show, Output.JSON: plan.write_json, Output.YAML: plan.write_yaml}[
            output
        ]()
        if strict and any(entry.is_short for entry in plan.entries):
            raise typer.Exit(1)
