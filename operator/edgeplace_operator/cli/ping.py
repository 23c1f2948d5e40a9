"""`edgeplace ping`."""

import json
import sys
from collections.abc import Mapping
from enum import StrEnum
from typing import Annotated

import typer

_MOST_LATENCIES = 256  # What an origin can hold.


class Output(StrEnum):
    YAML = "yaml"
    JSON = "json"


def command(
    file: Annotated[
        str | None,
        typer.Argument(help="A targets file, or - for standard input. Without it: the cluster."),
    ] = None,
    count: Annotated[int, typer.Option(min=1, max=100, help="Echoes to each site.")] = 5,
    timeout: Annotated[
        float, typer.Option(min=0.01, max=60, help="Seconds to wait for each reply.")
    ] = 1.0,
    print_targets: Annotated[
        bool, typer.Option("--print-targets", help="Print a targets file, and send nothing.")
    ] = False,
    output: Annotated[Output, typer.Option("--output", "-o", help="The format.")] = Output.YAML,
    context: Annotated[str | None, typer.Option(help="The kubeconfig context to use.")] = None,
) -> None:
    """Measure the round trip from here to every site, and print a latenciesMs map."""
    import asyncio

    from edgeplace_operator.files.text import InputError
    from edgeplace_operator.kube.client import ApiError
    from edgeplace_operator.kube.credentials import NoClusterError, load_credentials
    from edgeplace_operator.probe.ping import ping_sites
    from edgeplace_operator.probe.targets import read_targets, targets_of_cluster

    try:
        targets = (
            asyncio.run(targets_of_cluster(load_credentials(context)))
            if file is None
            else read_targets(file)
        )
    except (ApiError, NoClusterError) as error:
        raise InputError(f"cannot list the probes, and no targets file is given: {error}") from None
    if not targets:
        raise InputError("no probe has written a LatencyReport; are the probes running?")
    if print_targets:
        _print("targets", {site: list(map(str, each)) for site, each in targets.items()}, output)
        return
    latencies = asyncio.run(ping_sites(targets, count, timeout))
    if silent := [site for site in targets if site not in latencies]:
        print(f"no answer over UDP from: {', '.join(silent)}", file=sys.stderr)
    if not latencies:
        raise typer.Exit(1)
    if len(latencies) > _MOST_LATENCIES:
        print(f"only the nearest {_MOST_LATENCIES} sites are printed", file=sys.stderr)
    nearest = list(latencies.items())[:_MOST_LATENCIES]
    _print("latenciesMs", {site: round(rtt, 2) for site, rtt in nearest}, output)


def _print(key: str, sites: Mapping[str, object], output: Output) -> None:
    if output is Output.JSON:
        print(json.dumps({key: sites}))
    else:  # In quotes, a site called `no` or `1e3` stays a name.
        lines = (f"  {json.dumps(site)}: {json.dumps(value)}" for site, value in sites.items())
        print(f"{key}:", *lines, sep="\n")
