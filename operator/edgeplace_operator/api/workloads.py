"""The specs of the namespaced kinds: five workloads, and the users of a VR fleet.

A spec's docstring and its fields' descriptions are what `kubectl explain` prints.
"""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from edgeplace_operator.api.model import (
    Amount,
    Count,
    DnsLabel,
    Latency,
    Model,
    Number,
    ObjectName,
    PositiveAmount,
    Rule,
    Seconds,
    String,
    Text,
    UniqueNames,
)
from edgeplace_operator.api.origin import Origin
from edgeplace_operator.api.template import PodSource, Port, Quantity, Template

__all__ = [
    "Component",
    "DemandPoint",
    "EdgeApplicationSpec",
    "EdgeServiceSpec",
    "GameSessionSpec",
    "Player",
    "PodSource",
    "Port",
    "Qoe",
    "QualityLevel",
    "Relaxation",
    "RendererSpec",
    "Traffic",
    "User",
    "UserGroup",
    "VRFleetSpec",
    "VRUserSpec",
]

_BOUND = "A hard bound on each {}'s round trip, in ms. Without it, any reachable node will do."


class Player(Origin):
    """A player, with exactly one of site, latenciesMs and location."""

    name: Text = Field(description="Any text, unique in the session.")


class Relaxation(Model):
    """A looser bound for a session that has waited."""

    after_seconds: Seconds = Field(description="How long after its creation the bound applies.")
    max_latency_ms: Latency = Field(description="The bound from then on, in ms.")


_MOST_DATA = 32 * 1024
_POOL_OR_TEMPLATE = Rule(
    "has(self.pool) != has(self.template)", "give exactly one of pool and template"
)
_POOL_HAS_THE_PORTS = Rule(
    "!has(self.pool) || !has(self.ports) || size(self.ports) == 0",
    "the pool has the ports: remove them here",
    "ports",
)
_DATA_IS_SMALL = Rule(
    "!has(self.data) || "
    f"self.data.map(k, size(bytes(k)) + size(bytes(self.data[k]))).sum() <= {_MOST_DATA}",
    "its keys and values may have 32 KiB in all",
    "data",
)


class GameSessionSpec(PodSource):
    """One match in one pod, which is never moved once it runs. Waiting sessions are placed
    together: as many as can be, then with the least summed player round trip, then on the cheapest
    nodes, then on the fewest."""

    template: Template = Field(
        default_factory=dict,
        description="An ordinary pod template. Everything in it that limits scheduling is "
        "honoured. Give exactly one of pool and template.",
    )
    pool: ObjectName | None = Field(
        default=None, description="A ServerPool of the same namespace, to take a server from."
    )
    warm_detour_ms: Latency = Field(
        default=10.0,
        description="How much more mean round trip it accepts for a server that is ready now, in "
        "ms. It never goes past its bound.",
    )
    data: dict[String, Annotated[String, Field(max_length=_MOST_DATA)]] = Field(
        default_factory=dict,
        max_length=512,
        description="Strings for the server, 32 KiB in all, as they are when it gets its pod. "
        "Whoever can read the pod can read them, so they are not for secrets.",
    )
    objective: Literal["Mean", "Worst"] = Field(
        default="Mean",
        description="Worst places it for its farthest player, with the mean breaking ties.",
    )
    players: Annotated[list[Player], Field(min_length=1, max_length=200), UniqueNames()] = Field(
        description="The players and where they are."
    )
    max_latency_ms: Latency | None = Field(default=None, description=_BOUND.format("player"))
    latency_relaxation: list[Relaxation] = Field(
        default_factory=list,
        max_length=100,
        description="Steps that loosen maxLatencyMs while the session waits.",
    )
    placement_timeout_seconds: Seconds | None = Field(
        default=None,
        description="A session not placed after this long is Rejected. Without it, it waits.",
    )
    processing_ms: Latency = Field(
        default=0.0, description="The server's own delay, in ms: added to each player's round trip."
    )
    bandwidth_mbps: Amount = Field(
        default=0.0,
        description="Reserved once on each declared link on a shortest path from a player's site.",
    )
    max_duration_seconds: Seconds | None = Field(
        default=None,
        description="After running for this long it is ended as Failed, with the reason "
        "DeadlineExceeded. Without it, it runs until its server exits.",
    )
    ttl_seconds_after_finished: Seconds | None = Field(
        default=None,
        description="It is deleted, with its pod, this long after its end. Without it, it stays.",
    )

    rules = (_POOL_OR_TEMPLATE, _POOL_HAS_THE_PORTS, _DATA_IS_SMALL, *PodSource.rules)

    @model_validator(mode="after")
    def _keeps_its_rules(self) -> Self:
        if (self.pool is None) != bool(self.template):
            raise _POOL_OR_TEMPLATE.broken()
        if self.pool and self.ports:
            raise _POOL_HAS_THE_PORTS.broken()
        texts = (text for entry in self.data.items() for text in entry)
        if sum(len(text.encode(errors="replace")) for text in texts) > _MOST_DATA:
            raise _DATA_IS_SMALL.broken()
        return self


class DemandPoint(Origin):
    """Demand from one place, with exactly one of site, latenciesMs and location."""

    name: Text = Field(description="Any text, unique in the renderer.")
    load: Amount = Field(description="How much demand there is, in a unit of your choice.")
    max_latency_ms: Latency | None = Field(
        default=None, description="This point's own bound, in ms, in place of the renderer's."
    )


class RendererSpec(PodSource):
    """A shared rendering service, with at most one replica on a node. It serves all demand that
    can be served, then at the least hosting cost plus sum of load x round trip."""

    demand: Annotated[list[DemandPoint], Field(max_length=2000), UniqueNames()] = Field(
        description="Where the demand is. One replica serves each point."
    )
    max_latency_ms: Latency | None = Field(default=None, description=_BOUND.format("demand point"))
    replica_cost: Amount = Field(
        description="The cost of one replica, in load x ms; multiplied by the node's cost label."
    )
    max_load_per_replica: Amount | None = Field(
        default=None, description="The most load that a replica serves. Unlimited without it."
    )
    relocation_cost: Amount | None = Field(
        default=None, description="The cost of moving a replica, in load x ms."
    )


class QualityLevel(Model):
    """A quality at which a VR user can be served."""

    name: Text = Field(description="The name that users' minQuality and statuses use.")
    cost: PositiveAmount = Field(description="The server capacity that one user takes at it.")


class Qoe(Model):
    """The curve that scores a user's experience."""

    max: PositiveAmount = Field(default=5.0, description="The best score.")
    steepness: Amount = Field(default=3.0, description="How sharply the score falls.")
    midpoint: Number = Field(
        default=1.0,
        ge=-(10**12),
        le=10**12,
        description="The units of inconsistency for each level at which the score is half of max.",
    )
    inconsistency_unit_ms: PositiveAmount = Field(
        default=10.0, description="One unit of view inconsistency, in ms."
    )


_DEFAULT_LEVELS = {"360p": 5, "720p": 7, "1080p": 9, "2k": 11, "4k": 13}
_LEVELS_ASCEND = Rule(
    "!has(self.qualityLevels) || self.qualityLevels.map(level, level.cost).isSorted()",
    "list the quality levels from the lowest cost to the highest",
    "qualityLevels",
)


def _default_levels() -> list[QualityLevel]:
    return [QualityLevel(name=name, cost=cost) for name, cost in _DEFAULT_LEVELS.items()]


class VRFleetSpec(PodSource):
    """VR servers shared by several games, at most one on a node, placed for the highest mean
    quality of experience (QoE) of the fleet's VRUsers. An admitted user is never sent to the cloud
    to make room for a newcomer."""

    max_servers: Count = Field(description="The most servers to run.")
    server_capacity: Amount = Field(
        description="A server's capacity, in the unit of the levels' cost. The node label "
        "edgeplace.dev/vr-capacity overrides it."
    )
    quality_levels: Annotated[
        list[QualityLevel], Field(min_length=1, max_length=64), UniqueNames()
    ] = Field(
        default_factory=_default_levels,
        description="The levels, lowest first. Default (name and cost): "
        + ", ".join(f"{name} {cost}" for name, cost in _DEFAULT_LEVELS.items())
        + ".",
    )
    qoe: Qoe = Field(
        default_factory=Qoe,
        description="QoE = max / (1 + exp(steepness x (V / inconsistencyUnitMs / level - "
        "midpoint))), where V is the user's view inconsistency and levels count from 1.",
    )
    max_latency_ms: Latency | None = Field(default=None, description=_BOUND.format("user"))
    cloud_endpoint: Annotated[String, Field(max_length=2048)] | None = Field(
        default=None, description="The address given to users who get no seat at the edge."
    )

    rules = (*PodSource.rules, _LEVELS_ASCEND)

    @model_validator(mode="after")
    def _levels_ascend(self) -> Self:
        if any(low.cost > high.cost for low, high in pairwise(self.quality_levels)):
            raise _LEVELS_ASCEND.broken()
        return self


class VRUserSpec(Origin):
    """One user of a VRFleet, with exactly one of site, latenciesMs and location."""

    fleet: ObjectName = Field(description="A VRFleet of the same namespace.")
    game: Text = Field(description="Any text. Users with the same game share a virtual world.")
    min_quality: Text | None = Field(
        default=None, description="The lowest of the fleet's levels to accept. Without it, any."
    )


class UserGroup(Origin):
    """Users in one place, with exactly one of site, latenciesMs and location."""

    name: Text = Field(description="Any text, unique in the service.")
    count: Count = Field(default=1, description="How many users there are.")


class EdgeServiceSpec(PodSource):
    """A replicated service whose footprint grows with its users, with at most one replica on a
    node. Services are placed together: every user served, then the fewest replicas, then the
    least round trip."""

    users: Annotated[list[UserGroup], Field(max_length=2000), UniqueNames()] = Field(
        description="Groups of users. A group may be split between replicas."
    )
    max_latency_ms: Latency | None = Field(default=None, description=_BOUND.format("user"))
    per_user: dict[String, Quantity] = Field(
        max_length=64,
        description="What each user adds to the requests of a replica, such as {cpu: 100m}.",
    )


class User(Origin):
    """The user of an application, with exactly one of site, latenciesMs and location."""


class Component(PodSource):
    """One pod of an application."""

    name: DnsLabel = Field(description="The name, unique in the application.")
    load: Amount = Field(default=0.0, description="Its work; multiplied by the node's cost label.")
    user_traffic: Amount = Field(default=0.0, description="Its traffic with the user.")
    state_size: Amount = Field(default=0.0, description="The data to carry along when it moves.")
    max_latency_ms: Latency | None = Field(
        default=None, description="A hard bound on its round trip to the user, in ms."
    )


class Traffic(Model):
    """Traffic between two components."""

    from_: DnsLabel = Field(alias="from", description="One component.")
    to: DnsLabel = Field(description="The other component.")
    volume: Amount = Field(description="How much they exchange.")


_TRAFFIC_NAMES_COMPONENTS = Rule(
    "!has(self.traffic) || "
    "[self.components.transformMapEntry(i, c, {c.name: true})].all(names, "
    "self.traffic.all(t, t.from in names && t.to in names))",
    "from and to must each be the name of a component",
    "traffic",
)


class EdgeApplicationSpec(Model):
    """Components that talk to each other and follow one user, placed all or not at all, at the
    least sum of load x node cost, plus transferCost x the sum of userTraffic, traffic volume and
    moved stateSize, each x the round trip that it crosses."""

    user: User = Field(description="Where the user is: one of site, latenciesMs and location.")
    components: Annotated[list[Component], Field(min_length=1, max_length=200), UniqueNames()] = (
        Field(description="The components, one pod each.")
    )
    traffic: list[Traffic] = Field(
        default_factory=list,
        max_length=20_000,
        description="Traffic between components. Each entry counts once.",
    )
    transfer_cost: Amount = Field(
        default=1.0, description="The cost of one unit of data over one ms of round trip."
    )
    colocation: Literal["Allowed", "Forbidden"] = Field(
        default="Allowed", description="Forbidden puts at most one of the components on a node."
    )

    rules = (_TRAFFIC_NAMES_COMPONENTS,)

    @model_validator(mode="after")
    def _traffic_names_components(self) -> Self:
        names = {component.name for component in self.components}
        for index, entry in enumerate(self.traffic):
            if entry.from_ not in names or entry.to not in names:
                end = "to" if entry.from_ in names else "from"
                raise _TRAFFIC_NAMES_COMPONENTS.broken(f"traffic[{index}].{end}")
        return self
