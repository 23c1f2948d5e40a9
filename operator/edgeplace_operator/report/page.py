"""The report: one HTML page with its data, scripts and coastlines inside."""

import base64
import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from importlib.resources import files
from string import Template

import orjson

from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.times import format_time
from edgeplace_operator.report.bidi import isolated
from edgeplace_operator.report.changes import Change
from edgeplace_operator.report.entries import kind_order
from edgeplace_operator.report.layout import Layout
from edgeplace_operator.simulation.preview import Preview
from edgeplace_operator.workloads.summary import Client, Entry, Standing, figures

_SCRIPTS = ("vendor/d3.min.js", "vendor/plot.umd.min.js")
_OWN_SCRIPTS = ("model", "map", "charts", "table", "main")
_URGENCY = {standing: rank for rank, standing in enumerate(Standing)}


def page(preview: Preview, entries: Sequence[Entry], changes: Sequence[Change], title: str) -> str:
    """Users' text enters only as JSON, and the page's policy lets it load or run nothing else."""
    scripts = [_read(name) for name in _SCRIPTS]
    scripts.append("\n".join(_read(f"assets/{name}.js") for name in _OWN_SCRIPTS))
    digests = (base64.b64encode(hashlib.sha256(s.encode()).digest()).decode() for s in scripts)
    data = orjson.dumps(_data(preview, entries, changes, title), option=orjson.OPT_SERIALIZE_NUMPY)
    return Template(_read("assets/page.html")).substitute(
        notice=_read("vendor/NOTICE"),
        hashes=" ".join(f"'sha256-{digest}'" for digest in digests),
        style=_read("assets/page.css"),
        data=data.decode().replace("<", "\\u003c"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


def _read(name: str) -> str:
    return (files(__package__) / name).read_text(encoding="utf-8")


def _data(
    preview: Preview, entries: Sequence[Entry], changes: Sequence[Change], title: str
) -> Body:
    latency_map = preview.latency_map
    layout = Layout(latency_map, [client.origin for entry in entries for client in entry.clients])
    site_of = {node.name: layout.index[node.site] for node in latency_map.table.nodes}
    changed = {change.after.key: change for change in changes}

    def client(each: Client) -> list[object]:
        x, y = layout.place(each.origin) or (None, None)
        site = None if each.node is None else site_of.get(each.node)
        return [
            isolated(each.name),
            x,
            y,
            each.node,
            site,
            _brief(each.rtt),
            each.bound,
            each.heads,
        ]

    def workload(entry: Entry) -> list[object]:
        _, _, mean, worst = figures(entry.clients)
        words = (entry.note, entry.message, _in_words(changed.get(entry.key)))
        clients = [client(each) for each in entry.clients]
        return [
            *entry.key,
            entry.standing,
            entry.nodes,
            _brief(mean),
            _brief(worst),
            *map(isolated, words),
            clients,
            [[each.site, each.idle, each.starting, each.in_use] for each in entry.stock],
        ]

    def order(entry: Entry) -> tuple[int, bool, int]:
        return _URGENCY[entry.standing], entry.key not in changed, kind_order(entry.key)

    links = (
        [layout.index.get(end) for end in (link.start, link.end)]
        for link in latency_map.network.topology.links
    )
    return {
        "title": title or "Placement",
        "time": format_time(preview.now),
        "geographic": layout.is_geographic,
        "unit": layout.unit,
        "land": layout.land(),
        "links": [] if layout.is_geographic else [ends for ends in links if None not in ends],
        "sites": _sites(preview, layout),
        "workloads": [workload(entry) for entry in sorted(entries, key=order)],
    }


def _sites(preview: Preview, layout: Layout) -> list[Body]:
    """A site's use counts every pod on its nodes, whoever placed it."""
    ledger = preview.cache.ledger
    offered: dict[str, Counter[str]] = defaultdict(Counter)
    used: dict[str, Counter[str]] = defaultdict(Counter)
    nodes: dict[str, list[str]] = defaultdict(list)
    for node in preview.latency_map.table.nodes:
        nodes[node.site].append(node.name)
        if node.ready:
            offered[node.site].update(node.allocatable)
            for pod in ledger.pods_on(node.name):
                used[node.site].update(pod.needs.requests)
    return [
        {
            "name": name,
            "x": round(layout.sites[index, 0]),
            "y": round(layout.sites[index, 1]),
            "guessed": layout.is_geographic and not layout.located[index],
            "nodes": nodes[name],
            "down": bool(nodes[name]) and name not in offered,
            "pods": used[name]["pods"],
            "use": [
                [resource, round(used[name][resource] / amount, 4)]
                for resource, amount in offered.get(name, Counter()).items()
                if amount and (used[name][resource] or resource == "cpu")
            ],
        }
        for name, index in layout.index.items()
    ]


def _in_words(change: Change | None) -> str:
    if change is None:
        return ""
    left = [node for node in change.before.nodes if node not in change.after.nodes]
    return f"{change.verb}; was on {', '.join(left)}" if left else change.verb


def _brief(milliseconds: float | None) -> float | None:
    return None if milliseconds is None else round(milliseconds, 3)
