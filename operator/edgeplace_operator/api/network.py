"""The two cluster-scoped kinds that describe the network: as declared, and as measured."""

import re
from datetime import datetime
from typing import Annotated

from pydantic import Field, PlainValidator, WithJsonSchema

from edgeplace_operator.api.errors import shown
from edgeplace_operator.api.model import (
    Amount,
    LabelValue,
    Latency,
    Model,
    Number,
    ObjectName,
    Seconds,
    UniqueNames,
)
from edgeplace_operator.api.origin import Location

_RFC_3339 = (
    r"^[1-8][0-9]{3}-[0-9]{2}-[0-9]{2}T([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](\.[0-9]+)?"
    r"(Z|[+-]([01][0-9]|2[0-3]):[0-5][0-9])$"
)


def _parse_time(value: object) -> datetime:
    if isinstance(value, datetime) and value.tzinfo:
        return value
    if isinstance(value, str) and re.fullmatch(_RFC_3339, value):
        return datetime.fromisoformat(value)
    raise ValueError(f"must be a time such as 2026-01-31T10:00:00Z, not {shown(value)}")


Time = Annotated[
    datetime,
    PlainValidator(_parse_time),
    # The API server takes any list for a string that has a format, unless no length fits.
    WithJsonSchema(
        {
            "type": "string",
            "format": "date-time",
            "pattern": _RFC_3339,
            "minItems": 1,
            "maxItems": 0,
        }
    ),
]


class Site(Model):
    """A place with nodes or clients."""

    name: LabelValue = Field(description="The name, as in the node label edgeplace.dev/site.")
    location: Location | None = Field(
        default=None, description="Where the site is, for estimates from distance."
    )
    coverage_km: Amount | None = Field(
        default=None,
        description="Of the clients that give a location, serve only those within this distance.",
    )


class Link(Model):
    """A link between two sites, usable in both directions."""

    from_: LabelValue = Field(alias="from", description="One end. It need not be listed in sites.")
    to: LabelValue = Field(description="The other end.")
    rtt_ms: Latency = Field(description="The round trip over the link, in ms.")
    bandwidth_mbps: Amount | None = Field(
        default=None, description="What game sessions may reserve in all. Unlimited without it."
    )


class Geo(Model):
    """How a great-circle distance becomes a round trip."""

    base_ms: Latency = Field(default=1.0, description="The round trip at no distance, in ms.")
    ms_per_km: Latency = Field(default=0.015, description="What each kilometre adds, in ms.")


class Quality(Model):
    """What loss and jitter on a measured path count as when nodes are ranked. Bounds, and the
    latencies in statuses, are plain round trips."""

    ms_per_loss_percent: Latency = Field(
        default=5.0, description="What each percent of lost packets adds, in ms. 0 ignores loss."
    )
    ms_per_jitter_ms: Latency = Field(
        default=1.0, description="What each ms of jitter adds, in ms. 0 ignores jitter."
    )


class EdgeNetworkSpec(Model):
    """The sites and the links between them. The round trip between two sites is the first that
    exists of: a fresh LatencyReport, the shortest path over links, an estimate from distance.
    With none of them, the pair is unreachable."""

    sites: Annotated[list[Site], Field(max_length=2000), UniqueNames()] = Field(
        default_factory=list, description="Sites that have a location or a coverage."
    )
    links: list[Link] = Field(
        default_factory=list, max_length=20_000, description="Links, usable in both directions."
    )
    geo: Geo = Field(
        default_factory=Geo, description="The estimate from distance: baseMs + msPerKm x km."
    )
    stale_after_seconds: Seconds = Field(
        default=300.0, description="A LatencyReport measured longer ago than this is not used."
    )
    quality: Quality = Field(
        default_factory=Quality, description="What loss and jitter count as when nodes are ranked."
    )


class Target(Model):
    """What was measured towards one site."""

    to: LabelValue = Field(description="The site that was measured.")
    rtt_ms: Latency = Field(description="The round trip, in ms.")
    jitter_ms: Latency | None = Field(
        default=None, description="How much the round trip varies, in ms."
    )
    loss_ratio: Annotated[Number, Field(ge=0, le=1)] | None = Field(
        default=None, description="The share of packets lost. At 1, the pair is unreachable."
    )


class LatencyReportSpec(Model):
    """Round trips measured from one site, by a node's probe or by an import."""

    from_: LabelValue = Field(alias="from", description="The site that measured.")
    node: ObjectName | None = Field(default=None, description="The node that measured.")
    measured_at: Time | None = Field(
        default=None, description="When it was measured. Without it the report never goes stale."
    )
    targets: list[Target] = Field(max_length=2000, description="The measurements.")
