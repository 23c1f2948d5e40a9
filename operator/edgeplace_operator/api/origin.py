"""Where a client is. Players, demand points and users all say it in the same way."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from edgeplace_operator.api.model import LabelValue, Latency, Model, Number, Rule, String

_ONE_ORIGIN = Rule(
    "has(self.site) ? !has(self.latenciesMs) && !has(self.location) "
    ": has(self.latenciesMs) != has(self.location)",
    "give exactly one of site, latenciesMs and location",
)


class Location(Model):
    """A point on Earth."""

    latitude: Number = Field(ge=-90, le=90, description="Degrees north; south is negative.")
    longitude: Number = Field(ge=-180, le=180, description="Degrees east; west is negative.")


class Origin(Model):
    """Where a client is: exactly one of site, latenciesMs and location."""

    site: LabelValue | None = Field(
        default=None,
        description="The site that the client sits at. It is 0 ms from that site's nodes.",
    )
    latencies_ms: Annotated[dict[String, Latency], Field(min_length=1, max_length=256)] | None = (
        Field(
            default=None,
            description="Round trips that the client measured, in ms, by site. A site that is not "
            "listed is reached through the best listed one.",
        )
    )
    location: Location | None = Field(
        default=None,
        description="The client's coordinates. Round trips are estimated from the distance.",
    )
    access_ms: Latency = Field(
        default=0.0, description="The client's last mile, in ms: added to each of its round trips."
    )

    rules = (_ONE_ORIGIN,)

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.site is None) + (self.latencies_ms is None) + (self.location is None) != 2:
            raise _ONE_ORIGIN.broken()
        return self
