"""`edgeplace import`."""

import sys
from typing import Annotated, Any

import typer

from edgeplace_operator.importer.options import DecimalMark, LossUnit, Options, Unit


def _column(nominations: str) -> Any:
    return typer.Option(metavar="NAME", help=f"The column that holds {nominations}.")


def command(
    file: Annotated[
        str,
        typer.Argument(help="A table, workbook, topology or ping's output; - is standard input."),
    ],
    sites: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="A site list that names the file's ids or rows."),
    ] = None,
    member: Annotated[
        str | None,
        typer.Option(
            "--member",
            "--sheet",
            metavar="NAME",
            help="One file of an archive, sheet of a workbook, or table of a page.",
        ),
    ] = None,
    from_site: Annotated[
        str | None,
        typer.Option(metavar="SITE", help="The site that measured, if the file names none."),
    ] = None,
    from_column: Annotated[str | None, _column("the site that measured")] = None,
    to_column: Annotated[str | None, _column("the site that was measured")] = None,
    rtt_column: Annotated[str | None, _column("the round trip")] = None,
    name_column: Annotated[str | None, _column("a site's name")] = None,
    id_column: Annotated[str | None, _column("a site's id")] = None,
    headers: Annotated[
        bool | None,
        typer.Option("--headers/--no-headers", help="Whether a matrix starts with site names."),
    ] = None,
    unit: Annotated[
        Unit | None, typer.Option(help="Of times that state none. Without it: ms.")
    ] = None,
    loss_unit: Annotated[
        LossUnit | None, typer.Option(help="Of a column of packet loss that states none.")
    ] = None,
    one_way: Annotated[
        bool, typer.Option("--one-way", help="The times are one-way delays: double them.")
    ] = False,
    decimal: Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark, where 1,234 is ambiguous.")
    ] = None,
    unknown: Annotated[
        list[str] | None,
        typer.Option(metavar="TEXT", help="A cell that means 'not measured'. Repeatable."),
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The code page, such as cp1250.")
    ] = None,
    as_links: Annotated[
        bool, typer.Option("--as-links", help="Write declared links instead of measurements.")
    ] = False,
) -> None:
    """Print a latency table, a site list, a topology or ping's output as manifests."""
    from edgeplace_operator.importer.importer import import_file

    options = Options(
        member=member,
        from_site=from_site,
        loss_unit=loss_unit,
        from_column=from_column,
        to_column=to_column,
        rtt_column=rtt_column,
        name_column=name_column,
        id_column=id_column,
        headers=headers,
        unit=unit,
        one_way=one_way,
        decimal=decimal,
        unknown=tuple(unknown or ()),
        encoding=encoding,
        as_links=as_links,
    )
    imported = import_file(file, sites, options)
    for note in imported.notes:
        print(note, file=sys.stderr)
    sys.stdout.write(imported.manifests)
