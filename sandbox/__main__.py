"""`python -m sandbox`: fetch programs, build images, run the demo, or play the kubelets."""

import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from sandbox.binaries import binaries
from sandbox.client import Api
from sandbox.demo import run_demo
from sandbox.kubelets import STARTED, Kubelets
from sandbox.processes import SandboxError
from sandbox.real import local
from sandbox.real.unpacking import image_store

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.command()
def build() -> None:
    """Fetch the control plane's programs if they are missing, and say where they are."""
    for name, path in binaries().items():
        print(f"{name:24} {path}")


@app.command()
def demo(
    keep: Annotated[bool, typer.Option("--keep", help="Keep the cluster until Ctrl-C.")] = False,
) -> None:
    """Run the examples on a real control plane with simulated nodes."""
    run_demo(keep)


@app.command()
def kubelets(
    kubeconfig: Annotated[Path, typer.Argument(exists=True, help="One that the sandbox wrote.")],
    start_delay: Annotated[float, typer.Option(min=0, help="Seconds for a pod to start.")] = 0,
    stop_delay: Annotated[float, typer.Option(min=0, help="Seconds for a pod to stop.")] = 0,
    run_seconds: Annotated[
        float | None, typer.Option(min=0, help="Seconds after which a pod succeeds.")
    ] = None,
) -> None:
    """Play the kubelet of every node of a running sandbox."""
    api = Api.from_kubeconfig(kubeconfig)
    with Kubelets(api, start_delay=start_delay, stop_delay=stop_delay, run_seconds=run_seconds):
        print(STARTED, flush=True)
        signal.pause()


@app.command()
def real_nodes(
    packages: Annotated[
        bool, typer.Option("--packages", help="Only list the Debian packages that are missing.")
    ] = False,
) -> None:
    """Say why this machine cannot run real nodes, and fail; or else say nothing."""
    if packages:
        print(*local.missing_packages())
    elif reason := local.obstacle():
        sys.exit(reason)


@app.command()
def images() -> None:
    """Build the real nodes' images if their sources have changed."""
    if reason := local.obstacle():
        sys.exit(reason)
    image_store()


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        app(prog_name="python -m sandbox")
    except (SandboxError, TimeoutError) as error:
        sys.exit(f"sandbox: {error}")
