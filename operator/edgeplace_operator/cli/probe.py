"""`edgeplace probe`."""

from typing import Annotated

import typer

from edgeplace_operator.cli.logs import Format, Level, LogFormat, LogLevel, set_up_logging


def command(
    node: Annotated[str, typer.Option(envvar="NODE_NAME", help="The node that this runs on.")],
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to answer UDP echoes.")
    ] = ":9770",
    interval: Annotated[
        float,
        typer.Option(
            min=0.05, max=60, help="Seconds between echoes to a site. A slower reply is lost."
        ),
    ] = 2.0,
    rate_limit: Annotated[
        int, typer.Option(min=1, help="Replies a second to one source address.")
    ] = 100,
    metrics_address: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Serves /metrics, /healthz and /readyz.")
    ] = "127.0.0.1:9771",
    log_level: LogLevel = Level.INFO,
    log_format: LogFormat = Format.TEXT,
) -> None:
    """Answer echoes, measure the other sites, and keep this node's LatencyReport."""
    import asyncio

    from edgeplace_operator.files.text import InputError
    from edgeplace_operator.kube.credentials import NoClusterError, load_credentials
    from edgeplace_operator.metrics.server import Address
    from edgeplace_operator.probe.endpoint import Endpoint
    from edgeplace_operator.probe.service import serve

    set_up_logging(log_level, log_format)
    if not node:
        raise InputError("--node: must not be empty")
    try:
        echo_at, metrics_at = Endpoint.parse(listen), Address.parse(metrics_address)
        credentials = load_credentials()
    except (ValueError, NoClusterError) as error:
        raise InputError(str(error)) from None
    try:
        asyncio.run(
            serve(
                credentials,
                node=node,
                listen=echo_at,
                metrics_address=metrics_at,
                interval=interval,
                rate_limit=rate_limit,
            )
        )
    except OSError as error:
        raise InputError(
            f"cannot listen at UDP {listen} and TCP {metrics_address}: {error.strerror or error}"
        ) from None
