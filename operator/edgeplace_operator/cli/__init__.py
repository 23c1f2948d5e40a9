"""The `edgeplace` command. Each command imports what it needs when it runs, so help is quick."""

import os
import sys
from typing import Annotated

import typer

from edgeplace_operator.cli import compare, crds, explain, import_, ping, plan, probe, run
from edgeplace_operator.files.text import InputError

_BAD_INPUT = 2
_BROKEN_PIPE = 141

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("plan")(plan.command)
app.command("explain")(explain.command)
app.command("compare")(compare.command)
app.command("import")(import_.command)
app.command("run")(run.command)
app.command("crds")(crds.command)
app.command("probe")(probe.command)
app.command("ping")(ping.command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"edgeplace {version('edgeplace')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Place game sessions and edge services on the Kubernetes nodes nearest to their users."""


def main() -> None:
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except BrokenPipeError:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BROKEN_PIPE)
