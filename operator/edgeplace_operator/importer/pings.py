"""What ping, fping and mtr print: the mean, jitter and loss from one site to each host."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean, pstdev

import orjson

from edgeplace_operator.api.model import MAX_LATENCY_MS
from edgeplace_operator.importer.findings import Findings, Reading, Unreadable, quoted
from edgeplace_operator.importer.options import Options
from edgeplace_operator.importer.references import References
from edgeplace_operator.importer.table import check_size, clean

_N = r"\d{1,9}(?:[.,]\d{1,9})?"
_COUNT = r"(\d{1,9})"
_PING_START = re.compile(
    r"PING6\(.*--> (\S+)|PING ([^\s(]+) ?\(|Pinging (\S+) (?:\[\S+\] )?(?:from \S+ )?with \d"
)
_PING_END = re.compile(r"--- (\S+) ping6? statistics ---")
_PING_REPLY = re.compile(rf"(?:bytes|Reply) from .*\btime[=<]({_N}) ?ms")
_PING_SEQUENCE = re.compile(rf"(?:\b|_)seq[= ]{_COUNT}")
_PING_LOST = re.compile(r"Request timed out|Reply from .*(unreachable|expired)|General failure")
_PING_COUNTS = re.compile(rf"{_COUNT} packets transmitted, {_COUNT} |Sent = {_COUNT}, Received")
_PING_TIMES = re.compile(rf"min/avg/max\S* = {_N}/({_N})/{_N}(?:/({_N}))?|Average = ({_N})ms")
_FPING_SUMMARY = re.compile(
    rf"(?i)(\S+) +: xmt/rcv/%loss = {_COUNT}/{_COUNT}/\d+%(?:.*min/avg/max = {_N}/({_N})/)?"
)
_FPING_REPLY = re.compile(rf"(?:\[[\d.]+\] )?(\S+) +: \[\d+\], (?:\d+ bytes, ({_N}) ms|timed out)")
_FPING_LIST = re.compile(r"(\S+) +:((?: (?:\d{1,9}\.\d{1,9}|\d{3,9}|-))+)$")
_FPING_ALIVE = re.compile(rf"(\S+) is (?:alive \(({_N}) ms\)|unreachable)$")
_MTR_HEADER = re.compile(r"HOST: .*?(Loss%.*)|Host +(Loss%.*)")
_MTR_HOP = re.compile(r"\d+\.(?:\|--|\s) *(?:AS\S+ +)?(\S+)(.*)")
_LONGEST_LINE = 100_000
_FIRST_LINES = 50

_Found = Iterator[tuple[str, int, Reading]]


@dataclass
class _Run:
    """The packets to one host. A summary outranks the replies, of which some may be cut off."""

    line: int = 0
    times: list[float] = field(default_factory=list)
    lost: int = 0
    sequence: set[int] = field(default_factory=set)
    sent: int | None = None
    received: int | None = None
    mean: float | None = None
    jitter: float | None = None

    def add(self, time: str | None) -> None:
        if time in (None, "-"):
            self.lost += 1
        else:
            self.times.append(_number(time))

    def reading(self) -> Reading | None:
        received = len(self.times) if self.received is None else self.received
        span = max(self.sequence) - min(self.sequence) + 1 if self.sequence else 0
        sent = self.sent or max(span, received + self.lost)
        mean = fmean(self.times) if self.mean is None and self.times else self.mean
        if mean is None or not sent:
            return Reading(math.inf) if sent and not received else None
        jitter = pstdev(self.times) if self.jitter is None and self.times[1:] else self.jitter
        return Reading(mean, jitter, max(1 - received / sent, 0))


def read_pings(text: str, options: Options, findings: Findings) -> bool:
    """Whether the text is the output of one of these programs."""
    start = _lines(text[:8192])[:_FIRST_LINES]
    fping = (_FPING_SUMMARY, _FPING_REPLY, _FPING_LIST, _FPING_ALIVE)
    if any(_PING_START.match(line) or _PING_END.match(line) for line in start):
        program, read = "ping", _ping
    elif any(pattern.match(line) for line in start for pattern in fping):
        program, read = "fping", _fping
    elif any(map(_MTR_HEADER.match, start)):
        program, read = "mtr", _mtr_report
    elif any(line.startswith("Mtr_Version,") for line in start):
        program, read = "mtr", _mtr_csv
    elif re.match(r'\{\s*"report":\s*\{\s*"mtr"', "".join(start)):
        program, read = "mtr", _mtr_json
    else:
        return False
    if not options.from_site:
        raise Unreadable(f"this is the output of {program}; say where it ran with --from-site SITE")
    check_size(text, "\n")
    sites = References(findings)
    source = sites.resolve(options.from_site, 0)
    for host, line, reading in read(_lines(text)):
        times = [reading.jitter_ms or 0, 0 if reading.rtt_ms == math.inf else reading.rtt_ms]
        if not all(0 <= time <= MAX_LATENCY_MS for time in times):
            raise Unreadable(f"a time to {quoted(host)} is not 0 to {MAX_LATENCY_MS} ms", line)
        findings.add_reading(source, sites.resolve(host, line), reading)
    sites.note_unlisted()
    if not findings.listed:
        findings.notes.append("each host is taken as a site; a list with --sites can rename them")
    if program == "mtr":
        findings.notes.append("of each route, only the last hop is read")
    return True


def _lines(text: str) -> list[str]:
    plain = clean(text).replace("\N{NO-BREAK SPACE}", " ")
    return [line.strip()[:_LONGEST_LINE] for line in plain.splitlines()]


def _ping(lines: list[str]) -> _Found:
    runs: list[tuple[str, _Run]] = []
    for number, whole in enumerate(lines, start=1):
        line = whole[:500]
        if start := _PING_START.match(line):
            runs.append((start[start.lastindex or 0], _Run(number)))
        elif end := _PING_END.match(line):
            # macOS starts a run of ping6 with the address, and ends it with the name.
            going = runs.pop()[1] if runs and runs[-1][1].sent is None else _Run(number)
            runs.append((end[1], going))
        elif runs and "DUP" not in line:
            _note_ping_line(runs[-1][1], line)
    return _readings(runs)


def _note_ping_line(run: _Run, line: str) -> None:
    if sequence := _PING_SEQUENCE.search(line):
        run.sequence.add(int(sequence[1]))
    if reply := _PING_REPLY.search(line):
        run.add(reply[1])
    elif _PING_LOST.search(line):
        run.add(None)
    elif counts := _PING_COUNTS.search(line):
        # Windows counts a router's "unreachable" as received, so its replies are counted instead.
        run.sent, run.received = int(counts[1] or counts[3]), int(counts[2]) if counts[2] else None
    elif (times := _PING_TIMES.search(line)) and not (times[3] and run.times):
        run.mean = _number(times[1] or times[3])
        run.jitter = _number(times[2]) if times[2] else None


def _fping(lines: list[str]) -> _Found:
    runs: list[tuple[str, _Run]] = []
    going: dict[str, _Run] = defaultdict(_Run)
    for number, line in enumerate(lines, start=1):
        if found := _FPING_REPLY.match(line) or _FPING_ALIVE.match(line):
            going[found[1]].line = number
            going[found[1]].add(found[2])
        elif found := _FPING_SUMMARY.match(line):
            run = going.pop(found[1], _Run(number))
            run.sent, run.received = int(found[2]), int(found[3])
            run.mean = _number(found[4]) if found[4] else None
            runs.append((found[1], run))
        elif found := _FPING_LIST.match(line):
            going.pop(found[1], None)
            runs.append((found[1], _Run(number)))
            for time in found[2].split():
                runs[-1][1].add(time)
    return _readings([*runs, *going.items()])


def _readings(runs: list[tuple[str, _Run]]) -> _Found:
    return ((host, run.line, found) for host, run in runs if (found := run.reading()))


def _mtr_report(lines: list[str]) -> _Found:
    routes: list[tuple[list[str], list[tuple[int, re.Match[str]]]]] = []
    for number, line in enumerate(lines, start=1):
        if header := _MTR_HEADER.match(line):
            routes.append(((header[1] or header[2]).split(), []))
        elif routes and (hop := _MTR_HOP.match(line)):
            routes[-1][1].append((number, hop))
    for titles, hops in routes:
        for number, hop in hops[-1:]:
            if hop[1] in ("???", "(waiting"):
                raise Unreadable("the route's last hop never answered, so it has no name", number)
            values = dict(zip(titles[::-1], hop[2].split()[::-1], strict=False))
            yield hop[1], number, _hop_reading(values, number)


def _mtr_csv(lines: list[str]) -> _Found:
    table = csv.DictReader(lines[next(n for n, at in enumerate(lines) if "Mtr_Version," in at) :])
    try:
        last = {(row.get("Start_Time"), row.get("Host")): (table.line_num, row) for row in table}
    except csv.Error as error:
        raise Unreadable(f"this is not a row of mtr's: {error}", table.line_num) from None
    for (_, host), (number, row) in last.items():
        if row["Mtr_Version"] != "Mtr_Version":
            yield host or "", number, _hop_reading(row, number)


def _mtr_json(lines: list[str]) -> _Found:
    try:
        report = orjson.loads("\n".join(lines))["report"]
        host, hop = str(report["mtr"]["dst"]), report["hubs"][-1]
        values = {title: str(value) for title, value in hop.items()}
    except (ValueError, LookupError, TypeError, AttributeError):
        raise Unreadable("this is not one whole report of `mtr --json`") from None
    yield host, 0, _hop_reading(values, 0)


def _hop_reading(values: dict[str, str], line: int) -> Reading:
    loss, mean, jitter = (
        re.fullmatch(rf"({_N})\d*%?", values.get(title) or "")
        for title in ("Loss%", "Avg", "StDev")
    )
    if not (loss and mean):
        raise Unreadable("the last hop needs numbers under Loss% and Avg", line)
    if _number(loss[1]) >= 100:
        return Reading(math.inf)
    return Reading(_number(mean[1]), _number(jitter[1]) if jitter else None, _number(loss[1]) / 100)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
