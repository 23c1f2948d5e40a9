"""The Events of a ServerPool, from what changes in its conditions."""

from collections.abc import Iterator, Mapping

from edgeplace_operator.core.actions import Event
from edgeplace_operator.scheduler.statuses import Condition
from edgeplace_operator.workloads.pools.rollout import FAILING


def events_of(before: Mapping[str, str | None], now: Mapping[str, Condition]) -> Iterator[Event]:
    """`before` has the reasons in the last status. A single match or server gets no Event."""
    settled, limited = now["Settled"], now["ScalingLimited"]
    # A reason that it shares with Placed has had its Event.
    own = (*FAILING, "RollingOut")
    if settled.reason != before["Settled"] and (
        settled.reason in own or (settled.holds and before["Settled"] in own)
    ):
        yield Event(settled.reason, settled.message, warning=settled.reason in FAILING)
    # At a full site this comes and goes with every match.
    if limited.holds and limited.reason != before["ScalingLimited"]:
        yield Event(limited.reason, limited.message, warning=True, once=True)
