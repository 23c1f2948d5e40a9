"""`edgeplace run`."""

from pathlib import Path
from typing import Annotated

import typer

from edgeplace_operator.cli.logs import Format, Level, LogFormat, LogLevel, set_up_logging
from edgeplace_operator.cli.options import (
    Algorithms,
    MinGain,
    ScarcityPricing,
    Seed,
    TimeLimit,
    parse_algorithms,
)
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.files.text import InputError


def _seconds(about: str, least: float = 0) -> object:
    return typer.Option(metavar="SECONDS", min=least, max=1e9, help=about)


def _pem(about: str) -> object:
    return typer.Option(metavar="FILE", help=about)


def command(
    algorithm: Algorithms = None,
    seed: Seed = 0,
    time_limit: TimeLimit = 10.0,
    namespace: Annotated[
        list[str] | None,
        typer.Option("--namespace", help="Place work in this namespace only. Repeatable."),
    ] = None,
    context: Annotated[str | None, typer.Option(help="The kubeconfig context to use.")] = None,
    min_gain: MinGain = Settings.min_gain,
    move_hold: Annotated[float, _seconds("How long a gain must last.")] = Settings.hold,
    move_cooldown: Annotated[
        float, _seconds("How long a workload rests between moves for gain.")
    ] = Settings.cooldown,
    max_moves: Annotated[
        int, typer.Option(min=0, help="The most moves in progress at once; mending is exempt.")
    ] = Settings.max_moves,
    drain_time: Annotated[
        float, _seconds("How long an old pod stays after its clients were pointed elsewhere.")
    ] = Settings.drain_time,
    start_timeout: Annotated[
        float,
        _seconds("How long a pod may take to start, or to get ready, before it is given up.", 0.1),
    ] = Settings.start_timeout,
    scarcity_pricing: ScarcityPricing = True,
    batch_window: Annotated[
        float, _seconds("Gather new sessions for this long, and place them together.")
    ] = Settings.batch_window,
    sdk_image: Annotated[
        str | None,
        typer.Option(metavar="IMAGE", help="edgeplace's own image, for pools with sdk: Agones."),
    ] = None,
    leader_elect: Annotated[
        bool, typer.Option(help="Write only while holding the Lease. Off only for a sole replica.")
    ] = True,
    lease_duration: Annotated[int, _seconds("How long a silent leader keeps the Lease.", 2)] = 10,
    lease_name: Annotated[
        str, typer.Option(help="The Lease, in the operator's own namespace.")
    ] = "edgeplace",
    metrics_address: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Serves /metrics, /healthz and /readyz.")
    ] = "127.0.0.1:8080",
    extender_address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Serves the kube-scheduler extender. Default: off."),
    ] = None,
    extender_tls_cert: Annotated[Path | None, _pem("The extender's certificate.")] = None,
    extender_tls_key: Annotated[Path | None, _pem("The key of that certificate.")] = None,
    extender_client_ca: Annotated[
        Path | None, _pem("Admit only callers with a certificate from it, and serve /bind.")
    ] = None,
    log_level: LogLevel = Level.INFO,
    log_format: LogFormat = Format.TEXT,
) -> None:
    """Run the operator, with KUBECONFIG or the pod's service account."""
    from edgeplace_operator.controller.main import run_operator
    from edgeplace_operator.controller.options import Election, Options
    from edgeplace_operator.extender.server import Listener
    from edgeplace_operator.kube.credentials import NoClusterError, load_credentials
    from edgeplace_operator.metrics.server import Address

    set_up_logging(log_level, log_format)
    settings = Settings(
        algorithms=parse_algorithms(algorithm),
        seed=seed,
        time_limit=time_limit,
        min_gain=min_gain,
        hold=move_hold,
        cooldown=move_cooldown,
        drain_time=drain_time,
        start_timeout=start_timeout,
        max_moves=max_moves,
        scarcity_pricing=scarcity_pricing,
        batch_window=batch_window,
        sdk_image=sdk_image,
    )
    try:
        options = Options(
            settings=settings,
            namespaces=frozenset(namespace or ()),
            election=Election(lease_name, lease_duration) if leader_elect else None,
            metrics_address=Address.parse(metrics_address),
            extender=Listener.from_flags(
                extender_address, extender_tls_cert, extender_tls_key, extender_client_ca
            ),
        )
        credentials = load_credentials(context)
    except (ValueError, NoClusterError) as error:
        raise InputError(str(error)) from None
    raise typer.Exit(run_operator(credentials, options))
