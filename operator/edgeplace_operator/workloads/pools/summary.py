"""A pool's entry in a table or on the map."""

from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.core.resources import Body
from edgeplace_operator.scheduler import statuses
from edgeplace_operator.workloads.pools.rollout import FAILING
from edgeplace_operator.workloads.pools.sizing import limits_of
from edgeplace_operator.workloads.summary import Entry, SiteStock, SummaryInput, servers_in_words

_NAMED_SITES = 5


def stock_of(spec: ServerPoolSpec, status: Body) -> list[SiteStock]:
    sites = [site for site in status.get("sites") or () if site.get("name")]
    least, most = limits_of(spec, tuple(site["name"] for site in sites))
    return [
        SiteStock(
            site["name"],
            idle=site.get("idle") or 0,
            starting=site.get("starting") or 0,
            in_use=site.get("inUse") or 0,
            target=site.get("target") or 0,
            reason=site.get("reason") or "",
            minimum=int(min(least[index], most[index])),
        )
        for index, site in enumerate(sites)
    ]


def summarize(entry: Entry, given: SummaryInput) -> None:
    status = given.status
    entry.stock = stock_of(given.spec, status)
    entry.note = servers_in_words(*(status.get(n) or 0 for n in ("idle", "starting", "inUse")))
    if statuses.condition(status, "Ready").get("reason") == "NoDemand":
        entry.note += ": it has no minimum and no recent match"
    if short := [each for each in entry.stock if each.lacking]:
        named = ", ".join(f"{s.site} ({s.held} of {s.minimum})" for s in short[:_NAMED_SITES])
        more = f" and {len(short) - _NAMED_SITES} more" * (len(short) > _NAMED_SITES)
        entry.message = entry.message or f"there is no room for its minimum at {named}{more}"
    # A plan takes every pod to start, so only the input knows of one that does not.
    for known in (status, given.given_status):
        settled = statuses.condition(known, "Settled")
        if settled.get("reason") in FAILING:
            entry.trouble = f"{settled['reason']}: {settled.get('message')}"
