"""The statuses that the operator writes. These models only give the CRDs their schema.

No field is required or bounded, and unknown fields are kept: a status write must not fail, not
even where the operator is newer than the CRDs.
"""

from functools import cache
from typing import Any, cast

from pydantic import ConfigDict, Field, StrictBool

from edgeplace_operator.api.model import Integer, Model, Number, String
from edgeplace_operator.api.parsing import models_in

_Shape = dict[str, "_Shape"]


def known_fields(model: type[Model], status: dict[str, Any]) -> dict[str, Any]:
    """A stored status without its unknown fields, whose types nobody has checked."""
    known: dict[str, Any] = _pruned(status, _shape(model))
    return known


@cache
def _shape(model: type[Model]) -> _Shape:
    return {
        field.alias or name: next(
            (_shape(cast(Any, each)) for each in models_in(field.annotation)), {}
        )
        for name, field in model.model_fields.items()
    }


def _pruned(value: Any, shape: _Shape) -> Any:
    if isinstance(value, list):
        return [_pruned(item, shape) for item in value if item is not None]
    return {
        name: _pruned(item, shape[name]) if shape[name] else item
        for name, item in value.items()
        if name in shape and item is not None
    }


def _about(description: str) -> Any:
    return Field(default=None, description=description)


_SOURCE = "The weakest source of the round trips used: Measured, Declared or Estimated."


class _Reported(Model):
    model_config = ConfigDict(extra="allow")


class _Condition(_Reported):
    type: String | None = _about("Placed, Ready, Settled, ScalingLimited or Complete.")
    status: String | None = _about("True, False or Unknown.")
    reason: String | None = _about("The cause, in one word for programs.")
    message: String | None = _about("The cause, for people.")
    last_transition_time: String | None = _about("When the status last changed.")
    observed_generation: Integer | None = _about("The generation that the condition is about.")


class _Status(_Reported):
    conditions: list[_Condition] | None = _about(
        "Placed says whether it has its nodes, or why it waits; Ready, whether clients can "
        "connect; Settled, for work that can move, whether it is where it should be; "
        "ScalingLimited, whether a pool is kept below what it needs. "
        "Complete is there only while the status is too large to be stored whole."
    )
    observed_generation: Integer | None = _about("The generation that the status is about.")


class _HostPort(_Reported):
    name: String | None = _about("The name from the spec.")
    port: Integer | None = _about("The host port.")
    protocol: String | None = _about("UDP or TCP.")


class _Endpoint(_Reported):
    node: String | None = _about("The node that the pod is on.")
    site: String | None = _about("The node's site.")
    pod_name: String | None = _about("The pod.")
    address: String | None = _about("The address that clients connect to.")
    ports: list[_HostPort] | None = _about("The ports that clients connect to.")


class _Replica(_Endpoint):
    ready: StrictBool | None = _about("Whether the pod is ready.")


class _Client(_Reported):
    name: String | None = _about("The name from the spec.")
    latency_ms: Number | None = _about("Its round trip, in ms.")


class _Move(_Reported):
    phase: String | None = _about("Starting until the new pods are ready, then Draining.")
    reason: String | None = _about("Why it moves.")
    from_: list[String] | None = Field(default=None, alias="from", description="The old pods.")
    to: list[String] | None = _about("The new pods.")


class _MovableStatus(_Status):
    ready_replicas: Integer | None = _about("How many of its pods are ready.")
    latency_source: String | None = _about(_SOURCE)
    moves: list[_Move] | None = _about("The moves in progress.")
    last_move_time: String | None = _about("When it last moved.")


class _SessionLatency(_Reported):
    mean_ms: Number | None = _about("The mean over the players, in ms.")
    max_ms: Number | None = _about("The worst player's, in ms.")
    source: String | None = _about(_SOURCE)


class GameSessionStatus(_Status, _Endpoint):
    """Where the match runs, or why it waits."""

    phase: String | None = _about("Pending, Placed, Running, Succeeded, Failed or Rejected.")
    latency: _SessionLatency | None = _about("The players' round trips to the node.")
    players: list[_Client] | None = _about("Each player's round trip.")
    attempts: Integer | None = _about("Counts the tries at starting the session's pod.")
    refused_by: list[String] | None = _about("Nodes on which its pod did not start.")
    cause: String | None = _about("In short, what keeps its pod from starting or has failed it.")
    start_time: String | None = _about("When its server started to run.")
    ready_time: String | None = _about("When it was first Ready.")
    completion_time: String | None = _about("When it ended.")
    start: String | None = _about("Warm if it got a server that was ready, and otherwise Cold.")
    choice: String | None = _about("What a pool or a price had to do with the choice of its node.")


class _Servers(_Reported):
    idle: Integer | None = _about("Servers that are ready for a match.")
    starting: Integer | None = _about("Servers that are not ready yet.")
    in_use: Integer | None = _about("Servers that have a match.")


class _PoolSite(_Servers):
    name: String | None = _about("The site.")
    target: Integer | None = _about("How many idle and starting servers it should have.")
    reason: String | None = _about(
        "What decides the target: Demand, Neighbours, Unused, Minimum, Maximum, Room, MaxIdle or "
        "Shrinking."
    )


class ServerPoolStatus(_Status, _Servers):
    """The pool's servers, in all and by site."""

    start_seconds: Number | None = _about("How long a server has lately taken to become ready.")
    sites: list[_PoolSite] | None = _about("The sites that have servers, demand or a minimum.")


class _RendererReplica(_Replica):
    serves: list[_Client] | None = _about("The demand points that it serves.")


class _RendererCost(_Reported):
    total: Number | None = _about("Hosting plus latency.")
    hosting: Number | None = _about("The sum of replicaCost x node cost.")
    latency: Number | None = _about("The sum of load x round trip.")
    lower_bound: Number | None = _about("No placement costs less than this.")


class RendererStatus(_MovableStatus):
    """The replicas, and whom each serves."""

    replicas: list[_RendererReplica] | None = _about("The replicas.")
    unserved: list[String] | None = _about("Demand points that no replica serves.")
    cost: _RendererCost | None = _about("What the placement costs, in load x ms.")


class _VRServer(_Replica):
    users: Integer | None = _about("How many users it has.")
    used: Number | None = _about("The capacity that they take.")
    capacity: Number | None = _about("Its capacity.")


class VRFleetStatus(_MovableStatus):
    """The servers, and how well the users fare."""

    servers: list[_VRServer] | None = _about("The servers.")
    users: Integer | None = _about("How many users the fleet has.")
    admitted: Integer | None = _about("How many of them have a seat at the edge.")
    mean_qoe: Number | None = _about("The mean QoE of all users; one in the cloud scores 0.")
    fairness_loss_ms: Number | None = _about("How unequal the users' view inconsistency is, in ms.")


class VRUserStatus(_Status, _Endpoint):
    """The user's server and quality. A user in the cloud has no node."""

    phase: String | None = _about("Pending, Edge or Cloud.")
    quality: String | None = _about("The quality level that the user gets.")
    latency_ms: Number | None = _about("The round trip to the server, in ms.")
    latency_source: String | None = _about(_SOURCE)
    view_inconsistency_ms: Number | None = _about(
        "The longest minus the shortest one-way path to the users of the same game, in ms."
    )
    qoe: Number | None = _about("The user's quality of experience.")


class _Users(_Reported):
    name: String | None = _about("The group's name.")
    count: Integer | None = _about("How many of its users.")


class _ServedUsers(_Users):
    latency_ms: Number | None = _about("Their round trip, in ms.")


class _ServiceReplica(_Replica):
    seats: Integer | None = _about("How many users the pod's requests are sized for.")
    serves: list[_ServedUsers] | None = _about("The users that it serves.")


class EdgeServiceStatus(_MovableStatus):
    """The replicas, and whom each serves."""

    replicas: list[_ServiceReplica] | None = _about("The replicas.")
    unserved: list[_Users] | None = _about("Users that no replica serves.")


class _PlacedComponent(_Replica):
    name: String | None = _about("The component's name.")
    service: String | None = _about("The Service by which the other components reach it.")


class _ApplicationCost(_Reported):
    total: Number | None = _about("The sum of the other four.")
    compute: Number | None = _about("The sum of load x node cost.")
    user: Number | None = _about("The cost of traffic with the user.")
    traffic: Number | None = _about("The cost of traffic between components.")
    relocation: Number | None = _about("The cost of carrying the state of moved components.")


class EdgeApplicationStatus(_MovableStatus):
    """Where each component runs, or why the application waits."""

    phase: String | None = _about("Pending, Placed or Running.")
    components: list[_PlacedComponent] | None = _about("The components.")
    cost: _ApplicationCost | None = _about("What the placement costs.")
