"""The spec of a ServerPool."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edgeplace_operator.api.model import Count, LabelValue, Model, Number, Rule, UniqueNames
from edgeplace_operator.api.template import PodSource

_MIN_WITHIN_MAX = Rule(
    "!has(self.min) || !has(self.max) || self.min <= self.max", "must not be more than max", "min"
)


class PoolSite(Model):
    """Limits on the idle and starting servers of one site."""

    name: LabelValue = Field(description="The site.")
    min: Count | None = Field(default=None, description="The fewest, in place of minPerSite.")
    max: Count | None = Field(default=None, description="The most. 0 keeps the site cold.")

    rules = (_MIN_WITHIN_MAX,)

    @model_validator(mode="after")
    def _min_within_max(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise _MIN_WITHIN_MAX.broken()
        return self


class ServerPoolSpec(PodSource):
    """Game servers that are started ahead of their matches. Each site's stock follows the demand
    that is seen there. A GameSession that names the pool takes one, and never gives it back."""

    warm_ratio: Number = Field(
        default=0.99,
        ge=0,
        le=1,
        description="The share of matches that should find a ready server.",
    )
    min_per_site: Count = Field(
        default=0, description="Idle servers to keep at every site that can run the template."
    )
    max_idle: Count = Field(
        default=100,
        description="The most idle and starting servers, over all sites. It wins over the "
        "minimums. A new template is tried on one server more.",
    )
    sites: Annotated[list[PoolSite], Field(max_length=2000), UniqueNames()] = Field(
        default_factory=list, description="Limits for single sites."
    )
    sdk: Literal["None", "Agones"] = Field(
        default="None", description="With Agones, a sidecar answers the Agones SDKs."
    )
