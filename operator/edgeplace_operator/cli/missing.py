"""What a plan lacks, and where. A node is given more room, and what waits is planned again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from edgeplace_operator.cli.inputs import settle
from edgeplace_operator.cli.terminal import listed
from edgeplace_operator.core.capacity import HOST_PORTS
from edgeplace_operator.core.nodes import Node
from edgeplace_operator.report.entries import planned_entries
from edgeplace_operator.scheduler.waiting import amount_of
from edgeplace_operator.simulation.preview import Preview
from edgeplace_operator.workloads.explain.wants import NOUNS, Want, is_single, placed, wants_of
from edgeplace_operator.workloads.summary import Entry

_MOST_TRIES = 8
_LAST_PORT = 65535


def missing(preview: Preview, entries: Sequence[Entry]) -> Iterator[str]:
    """A line for each node that more room helps, neediest first. It leaves the preview changed."""
    short = [entry for entry in entries if entry.is_short and entry.key.kind in NOUNS]
    wants = [
        want for entry in short for want in wants_of(preview.cache, preview.latency_map, entry)
    ]
    for _ in range(_MOST_TRIES):
        if not wants:
            return
        index, extra = _neediest(preview, wants)
        node = preview.latency_map.table.nodes[index]
        preview.cache.put_node(node.name, _grown(node, extra))
        after = planned_entries(settle(preview), [entry.key for entry in short])
        gained: Counter[tuple[str, str]] = Counter()
        for old, new in zip(short, after, strict=True):
            gained[NOUNS[old.key.kind]] += placed(new) - placed(old)
        if +gained and +extra:
            yield _line(preview, node, extra, +gained)
        else:
            preview.cache.put_node(node.name, node)
        helped = {
            new.key for old, new in zip(short, after, strict=True) if placed(new) > placed(old)
        }
        wants = [
            want
            for want in wants
            if not want.nodes[index] and not (want.entry.key in helped and is_single(want.entry))
        ]
        short = after
    if wants:
        yield f"not tried: {listed(sorted({want.site for want in wants}), _MOST_TRIES)}"


def _neediest(preview: Preview, wants: list[Want]) -> tuple[int, Counter[str]]:
    """Of the nodes that suit the most, the one that lacks least; and what it lacks."""
    capacity, suited = preview.cache.ledger.capacity(), np.sum([w.nodes for w in wants], axis=0)
    first = int(suited.argmax())
    takers = [want for want in wants if want.nodes[first]]
    demand: Counter[str] = sum((want.demand for want in takers), Counter())
    # Idle servers give way to other work, but not to more idle servers.
    kept = capacity.spare if any(want.entry.stock for want in takers) else {}
    lacking = {
        name: np.maximum(n + kept.get(name, 0) - capacity.column(name), 0)
        for name, n in demand.items()
    }
    share = np.sum([lacking[name] / n for name, n in demand.items()], axis=0)
    index = int(np.where(np.all([want.nodes for want in takers], axis=0), share, np.inf).argmin())
    return index, +Counter({name: int(column[index]) for name, column in lacking.items()})


def _grown(node: Node, extra: Counter[str]) -> Node:
    ports = {name: n for name, n in extra.items() if name.startswith(HOST_PORTS)}
    more = {name: node.allocatable.get(name, 0) + extra[name] for name in extra.keys() - ports}
    first, stop = node.port_range.start, node.port_range.stop + max(ports.values(), default=0)
    wider = range(first, min(stop, _LAST_PORT + 1)) if node.port_range else node.port_range
    return replace(node, allocatable=node.allocatable | more, port_range=wider)


def _line(
    preview: Preview, node: Node, extra: Counter[str], gained: Counter[tuple[str, str]]
) -> str:
    amounts = " and ".join(amount_of(name, n, "more") for name, n in extra.items())
    alone = sum(other.site == node.site for other in preview.latency_map.table.nodes) == 1
    work = " and ".join(f"{n:,} {nouns[n != 1]}" for nouns, n in gained.items())
    return f"{node.site}: {amounts} would place {work}" + f" (on node {node.name})" * (not alone)
