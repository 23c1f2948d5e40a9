"""Which probe measures which site, agreed without a word between them.

Up to three probes of one site measure each other site, so the echoes of a cluster grow with its
sites and not with its nodes. Rendezvous hashing picks them: a probe that comes or goes shifts only
its own share.
"""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from edgeplace_operator.probe.endpoint import Endpoint

PROBES_PER_PAIR = 3  # The fewest whose median ignores one bad node.


class Peer(NamedTuple):
    """A probe, as its report announces it."""

    report: str
    site: str
    endpoint: Endpoint
    measured_at: float


def by_site(peers: Iterable[Peer]) -> dict[str, list[Peer]]:
    sites = defaultdict(list)
    for peer in peers:
        sites[peer.site].append(peer)
    return dict(sorted(sites.items()))


def facing(site: str, probes: Iterable[Peer], fresh_since: float) -> list[Peer]:
    """Those of one site's probes that deal with another site. Stale ones only fill gaps."""

    def rank(peer: Peer) -> tuple[bool, bytes]:
        draw = hashlib.blake2b(f"{peer.report}/{site}".encode(), digest_size=8).digest()
        return peer.measured_at < fresh_since, draw

    return sorted(probes, key=rank)[:PROBES_PER_PAIR]


def share_of(own: Peer, peers: Iterable[Peer], fresh_since: float) -> dict[str, list[Peer]]:
    """The sites that `own` measures, each with the probes to ask, in the order to try them."""
    sites = by_site(peer for peer in peers if peer.report != own.report)
    neighbours = [own, *sites.pop(own.site, [])]
    share = {}
    for site, probes in sites.items():
        measurers = facing(site, neighbours, fresh_since)
        if own in measurers:
            asked = facing(own.site, probes, fresh_since)
            # Each measurer starts with another probe, so one slow node sways one report only.
            first = measurers.index(own) % len(asked)
            share[site] = asked[first:] + asked[:first]
    return share
