"""What was found, as an EdgeNetwork and a LatencyReport for each site that measured.

The lines are written here, since a YAML library takes ten times as long over a large matrix.
Site names are valid label values, and stand in quotes so that `no` and `1e3` stay names.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from statistics import fmean, median

from edgeplace_operator.api.kinds import API_VERSION
from edgeplace_operator.api.model import MAX_LATENCY_MS
from edgeplace_operator.importer.findings import (
    MOST_LINKS,
    Findings,
    Link,
    Reading,
    Unreadable,
    some_of,
)
from edgeplace_operator.importer.naming import Place, short_hash, site_name, site_names

_CLIENT_SIDE_APPLY_BYTES = 250_000

_Names = dict[Place, str]


def write_manifests(findings: Findings, *, with_network: bool) -> str:
    names = site_names(findings.places.all)
    _note_names(findings, names)
    documents = [_network(findings, names)] if with_network else []
    targets: dict[Place, list[str]] = defaultdict(list)
    for (source, target), readings in findings.readings.items():
        targets[source].append(_target(names[target], readings))
    for source, lines in targets.items():
        spec = [f'  from: "{names[source]}"', "  targets:", *lines]
        documents.append(_document("LatencyReport", _report_name(names[source]), spec))
    if any(len(document) > _CLIENT_SIDE_APPLY_BYTES for document in documents):
        findings.notes.append("an object is so large that it needs `kubectl apply --server-side`")
    return "---\n".join(documents)


def _note_names(findings: Findings, names: _Names) -> None:
    for place, name in names.items():
        if name != (wanted := site_name(place.label)):
            findings.notes.append(
                f"name collision: {some_of([place.label])} would be {wanted}, "
                f"which another site has, so it is {name}"
            )
    if renamed := [f"{p.label} -> {name}" for p, name in names.items() if name != p.label]:
        findings.notes.append(f"made into valid site names: {some_of(renamed)}")
    if respelled := [f"{text} -> {names[p]}" for text, p in findings.places.respelled.items()]:
        findings.notes.append(f"taken as other spellings of one site: {some_of(respelled)}")


def _network(findings: Findings, names: _Names) -> str:
    spec = ["  sites:"]
    for place, name in names.items():
        site = f'name: "{name}"'
        if place.location:
            latitude, longitude = (_number(degrees, 7) for degrees in place.location)
            site += f", location: {{latitude: {latitude}, longitude: {longitude}}}"
        spec.append(f"    - {{{site}{_fields(coverageKm=place.coverage_km)}}}")
    links = list(_joined(findings.links, findings.directed))
    if len(links) > MOST_LINKS:
        raise Unreadable(f"there are {len(links):,} links; the limit is {MOST_LINKS:,}")
    if links:
        spec.append("  links:")
    for (start, end), rtt_ms, bandwidth in links:
        figures = _fields(rttMs=rtt_ms, bandwidthMbps=bandwidth)
        spec.append(f'    - {{from: "{names[start]}", to: "{names[end]}"{figures}}}')
    return _document("EdgeNetwork", "default", spec)


def _joined(links: list[Link], directed: bool) -> Iterator[Link]:
    """One link for each pair: the quickest. Equally quick edges add their bandwidth."""
    pairs: dict[frozenset[Place], list[Link]] = defaultdict(list)
    for link in links:
        if link.ends[0] is not link.ends[1]:
            pairs[frozenset(link.ends)].append(link)
    for parallel in pairs.values():
        best = min(parallel, key=lambda link: link.rtt_ms)
        bandwidths = [
            link.bandwidth_mbps
            for link in parallel
            if link.rtt_ms == best.rtt_ms and (link.ends == best.ends or not directed)
        ]
        yield best._replace(bandwidth_mbps=None if None in bandwidths else sum(_known(bandwidths)))


def _target(name: str, readings: list[Reading]) -> str:
    """Several readings of one pair give their median. One without an answer counts as loss."""
    answered = [reading for reading in readings if reading.rtt_ms != math.inf]
    if not answered:
        rtt, jitter, loss = Reading(MAX_LATENCY_MS, None, 1)
    elif len(readings) == 1:
        rtt, jitter, loss = readings[0]
    else:
        rtts, jitters, losses = map(_known, zip(*answered, strict=True))
        rtt, jitter = median(rtts), median(jitters) if jitters else None
        shares = (1 if each.rtt_ms == math.inf else each.loss_ratio or 0 for each in readings)
        loss = fmean(shares) if losses or len(answered) < len(readings) else None
    if loss is not None and loss < 1:
        loss = min(loss, 0.9999)  # Rounded up to 1, it would say unreachable.
    return f'    - {{to: "{name}"{_fields(rttMs=rtt, jitterMs=jitter, lossRatio=loss)}}}'


def _known(values: Iterable[float | None]) -> list[float]:
    return [value for value in values if value is not None]


def _report_name(site: str) -> str:
    """The same at every import, and different for sites that differ only in case."""
    plain = re.sub(r"[^a-z0-9]+", "-", site.lower())
    return f"imported-{site}" if plain == site else f"imported-{plain}-{short_hash(site)}"


def _document(kind: str, name: str, spec: list[str]) -> str:
    head = [f"apiVersion: {API_VERSION}", f"kind: {kind}", "metadata:", f"  name: {name}", "spec:"]
    return "\n".join([*head, *spec, ""])


def _fields(**numbers: float | None) -> str:
    return "".join(
        f", {name}: {_number(value, 6)}" for name, value in numbers.items() if value is not None
    )


def _number(value: float, decimals: int) -> str:
    return f"{value:z.{decimals}f}".rstrip("0").removesuffix(".")
