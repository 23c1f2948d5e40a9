"""`edgeplace plan`."""

from enum import StrEnum
from typing import Annotated

import typer

from edgeplace_operator.cli.options import Algorithms, MinGain, Seed, TimeLimit, parse_algorithms
from edgeplace_operator.files.text import InputError
from edgeplace_operator.planning.settings import Settings


class Output(StrEnum):
    TABLE = "table"
    JSON = "json"
    YAML = "yaml"


def command(
    paths: Annotated[list[str], typer.Argument(metavar="PATH...", help="Files, folders or -.")],
    output: Annotated[Output, typer.Option("--output", "-o")] = Output.TABLE,
    algorithm: Algorithms = None,
    seed: Seed = 0,
    time_limit: TimeLimit = None,
    min_gain: MinGain = Settings.min_gain,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if work is left.")] = False,
) -> None:
    """Place manifests without a cluster."""
    import sys
    import time

    import orjson
    import yaml

    from edgeplace import TooLargeError
    from edgeplace_operator.cluster.pods import Key
    from edgeplace_operator.files.manifests import read_manifests
    from edgeplace_operator.planning.preview import preview

    settings = Settings(parse_algorithms(algorithm), seed, time_limit, min_gain=min_gain)
    reading = read_manifests(paths)
    for warning in reading.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    bodies = [manifest.body for manifest in reading.manifests]
    try:
        state = preview(bodies, settings, time.time()).state
    except TooLargeError as error:
        raise InputError(str(error)) from None
    items = []
    for body in bodies:
        key = Key(body["kind"], body["metadata"].get("namespace", ""), body["metadata"]["name"])
        if key in state.workloads:
            items.append(body | {"status": state.workloads[key].status})
    listing = {"apiVersion": "v1", "kind": "List", "items": items}
    if output is Output.JSON:
        print(orjson.dumps(listing, option=orjson.OPT_INDENT_2).decode())
    elif output is Output.YAML:
        print(yaml.safe_dump(orjson.loads(orjson.dumps(listing)), sort_keys=False), end="")
    else:
        for item in items:
            conditions = item["status"].get("conditions", [{}])
            print(item["kind"], item["metadata"]["name"], conditions[0].get("message"))
    if strict and state.waiting:
        raise typer.Exit(1)
