"""Finds the object that `edgeplace explain` is asked about, and prints its explanation."""

import sys
from collections.abc import Iterator

from edgeplace.network import Source
from edgeplace_operator.api import names
from edgeplace_operator.api.errors import closest, shown
from edgeplace_operator.api.kinds import KINDS, find_kind
from edgeplace_operator.cli import warnings
from edgeplace_operator.cli.inputs import Inputs, settle
from edgeplace_operator.cli.tables import STYLES, name_of
from edgeplace_operator.cli.terminal import Cell, Style, Styled, Terminal, counted, listed, ms
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.files.controllers import CONTROLLERS, controller_named
from edgeplace_operator.files.text import InputError
from edgeplace_operator.report.entries import given_entry, planned_entries
from edgeplace_operator.simulation.explain import explain
from edgeplace_operator.simulation.preview import opts_in
from edgeplace_operator.workloads.explain.choices import Choice, Holding, Leg, Route
from edgeplace_operator.workloads.sessions.relaxation import WILL_BE_PLACED
from edgeplace_operator.workloads.summary import Entry

_SOURCES = {source.name.lower() for source in Source}
"""A note that only names a latency's source says less than the tables below it."""
_LEAST_SHOWN_MS = 0.05
_ONE_BY_ONE = 12
"""A rule that excludes more nodes than this gets one row for the rest."""


def parse_target(target: str) -> tuple[str, str]:
    word, _, name = target.partition("/")
    if not (word and name):
        raise InputError(f"{shown(target)}: write KIND/NAME, such as gamesession/final")
    if word.lower() in ("pod", "pods", "po"):
        return "Pod", name
    kind = find_kind(word)
    if kind is None and (controller := controller_named(word)):
        return controller, name
    if kind is None or kind.status is None:
        kinds = [f"{k.name.lower()} ({k.short_names[0]})" for k in KINDS.values() if k.status]
        kinds += ["pod", *map(str.lower, CONTROLLERS)]
        raise InputError(f"{shown(word)} is no kind of workload; there are {', '.join(kinds)}")
    return kind.name, name


def find(inputs: Inputs, kind: str, name: str, namespace: str | None) -> Key:
    """In files, a name that only one namespace has needs no `-n`."""
    keys = [key for key in (*inputs.manifests, *inputs.pods_of) if key.kind == kind]
    named, asked = [key for key in keys if key.name == name], namespace or inputs.namespace
    key = named[0] if len(named) == 1 and not asked else Key(kind, asked or "default", name)
    if inputs.pods_of.get(key) == []:
        raise InputError(f"{kind} {shown(name)} has no pod, and wants none")
    if key in named:
        return key
    hint = ""
    if named:
        hint = f"; give -n with one of {listed([key.namespace for key in named], 10)}"
    elif meant := closest(name, [key.name for key in keys]):
        hint = f"; did you mean {shown(meant)}?"
    elif inputs.skipped[kind]:
        hint = f" whose pod template has `schedulerName: {names.SCHEDULER}` or {names.CLIENTS}"
    elif kind in CONTROLLERS and inputs.namespace:
        hint = "; only pods are read from a cluster, so name one, or give the object in a file"
    where = f"namespace {shown(key.namespace)}" if asked or named else "the input"
    raise InputError(f"there is no {kind} {shown(name)} in {where}{hint}")


def show(inputs: Inputs, settings: Settings, key: Key) -> None:
    preview, terminal = inputs.preview(settings), Terminal(sys.stdout)
    pod = preview.cache.pods.get(key)
    if pod and pod.managed and pod.managed.owner in preview.cache.workloads:
        terminal.line(f"{name_of(key)} belongs to {name_of(pod.managed.owner)}.")
        key = pod.managed.owner
    elif pod and (pod.finished or not opts_in(preview.given[key])):
        why = "it has ended" if pod.finished else f"it has no annotation {names.CLIENTS}"
        raise InputError(f"{inputs.manifests[key].describe()}: is not placed by edgeplace: {why}")
    inputs.warn(warnings.about_input(preview, inputs.manifests))
    settle(preview)
    if key in inputs.pods_of:
        key = _telling_pod(terminal, key, planned_entries(preview, inputs.pods_of[key]))
    (entry,) = planned_entries(preview, [key])
    _headline(terminal, entry)
    before = given_entry(preview, key)
    if before.nodes != entry.nodes and (before.hosts or inputs.namespace):
        now = f"on {listed(before.nodes, 10)}" if before.hosts else "not placed"
        terminal.line(Styled(f"That is the plan. At present it is {now}.", Style.YELLOW))
    explanation = explain(preview, key)
    if explanation.remark:
        terminal.line(Styled(explanation.remark, Style.DIM))
    if explanation.routes:
        terminal.gap()
        header = ("CLIENT", "NODE", ">MS", "SOURCE", "NEXT REPLICA", ">MS", "SOURCE")
        terminal.table(header, map(_route_row, explanation.routes))
    if explanation.holdings:
        terminal.gap()
        counts = (">IDLE", ">STARTING", ">IN USE", ">TARGET", ">MATCHES A MINUTE")
        terminal.table(("SITE", *counts, "WHY"), _holding_rows(explanation.holdings))
    for choice in explanation.choices:
        _show_choice(terminal, choice, entry.message.startswith(WILL_BE_PLACED))


def _telling_pod(terminal: Terminal, controller: Key, pods: list[Entry]) -> Key:
    """One that waits, if any does."""
    waiting = [entry for entry in pods if entry.is_short]
    placed = f"{len(pods) - len(waiting):,} of {counted(len(pods), 'pod')}"
    terminal.line(f"{name_of(controller)}: {placed} placed.")
    return (waiting or pods)[0].key


def _headline(terminal: Terminal, entry: Entry) -> None:
    where = f"on {listed(entry.nodes, 10)}" if entry.hosts else ""
    note = ", ".join(part for part in entry.note.split(", ") if part.lower() not in _SOURCES)
    terminal.line(
        Styled(f"{name_of(entry.key)}:", Style.BOLD),
        Styled(entry.standing, STYLES.get(entry.standing, Style.YELLOW)),
        *filter(None, [where, note and f"({note})"]),
    )
    if entry.message:
        terminal.line(entry.message)
    if entry.trouble and not entry.trouble.endswith(entry.message or "\n"):
        terminal.line(Styled(entry.trouble, Style.YELLOW))


def _show_choice(terminal: Terminal, choice: Choice, in_time: bool) -> None:
    terminal.gap()
    if choice.title:
        terminal.line(Styled(choice.title[0].upper() + choice.title[1:], Style.BOLD))
    remedies = choice.remedies()
    if remedies:
        lead = f"It would be placed {'at once ' * in_time}with:"
        terminal.line(Styled(lead, Style.BOLD), "; or ".join(remedies))
        terminal.gap()
    verdicts = dict.fromkeys(choice.chosen, Styled("chosen", Style.GREEN))
    runner_up = Styled("runner-up" if choice.chosen else "open", Style.PLAIN)
    verdicts |= dict.fromkeys(choice.runners_up(), runner_up)
    verdicts |= dict.fromkeys(
        choice.near_misses() * bool(remedies), Styled("near miss", Style.YELLOW)
    )
    _show_ranking(terminal, choice, verdicts)
    if rows := list(_other_nodes(choice, verdicts)):
        terminal.gap()
        terminal.table(("OTHER NODE" if choice.chosen else "NODE", "SITE", "WHY NOT"), rows)


def _show_ranking(terminal: Terminal, choice: Choice, verdicts: dict[int, Styled]) -> None:
    """A lone client gets a column; several get a table of their own."""

    def rtt(row: int, index: int) -> str:
        assert choice.reach is not None
        plain = choice.reach.rtt[row, index]
        text = _sourced(plain, choice.reach.source[row, index])
        if choice.ranked is not None and choice.ranked[row, index] > plain + _LEAST_SHOWN_MS:
            return f"(+{ms(choice.ranked[row, index] - plain)} for loss and jitter) {text}"
        return text

    lone = len(choice.clients) == 1
    rows: list[list[Cell]] = []
    for index, verdict in verdicts.items():
        node, score = choice.nodes[index], ms(choice.score[index]) * bool(choice.measure)
        rows.append([node.name, node.site, verdict, score, rtt(0, index) if lone else ""])
    client = f">TO {choice.clients[0]}" if lone else ""
    terminal.table(("NODE", "SITE", "VERDICT", f">{choice.measure.upper()}", client), rows)
    if choice.remark:
        terminal.line(Styled(choice.remark, Style.DIM))
    if len(choice.clients) > 1 and verdicts:
        terminal.gap()
        terminal.table(
            ("CLIENT", *(f">{choice.nodes[index].name}" for index in verdicts)),
            ([name, *(rtt(row, i) for i in verdicts)] for row, name in enumerate(choice.clients)),
        )


def _other_nodes(choice: Choice, ranked: dict[int, Styled]) -> Iterator[list[Cell]]:
    by_rule: dict[str, list[int]] = {}
    for index in sorted(range(len(choice.nodes)), key=lambda index: choice.score[index]):
        found = choice.obstacles[index]
        if index not in choice.chosen and (found or index not in ranked):
            by_rule.setdefault(found[0].rule if found else "", []).append(index)
    allowed = "allowed, but no better than the nodes above"
    for rule, indices in by_rule.items():
        for index in indices[:_ONE_BY_ONE]:
            node, found = choice.nodes[index], choice.obstacles[index]
            reasons = (each.rule + f" ({each.detail})" * bool(each.detail) for each in found)
            yield [node.name, node.site, "; ".join(reasons) or allowed]
        if rest := [choice.nodes[index].name for index in sorted(indices[_ONE_BY_ONE:])]:
            yield [counted(len(rest), "node"), "", f"{rule or allowed}: {', '.join(rest)}"]


def _holding_rows(holdings: list[Holding]) -> Iterator[list[Cell]]:
    """Sites with nothing but a reason share a row."""
    empty: dict[str, list[str]] = {}
    for stock, per_minute, why in holdings:
        counts = (stock.idle, stock.starting, stock.in_use, stock.target)
        if any(counts) or per_minute:
            rate = f"{per_minute:,.{1 if per_minute >= 1 else 2}f}" if per_minute else "-"
            yield [stock.site, *(f"{count:,}" for count in counts), rate, why]
        else:
            empty.setdefault(why, []).append(stock.site)
    for why, sites in empty.items():
        name = sites[0] if len(sites) == 1 else counted(len(sites), "site")
        names = f": {listed(sites, _ONE_BY_ONE)}" * (len(sites) > 1)
        yield [name, *"0000", "-", why + names]


def _route_row(route: Route) -> list[Cell]:
    def cells(leg: Leg | None, otherwise: Cell) -> list[Cell]:
        return [leg.node, ms(leg.rtt), _source(leg.source)] if leg else [otherwise, "", ""]

    unserved = Styled("unserved", Style.YELLOW)
    return [route.client, *cells(route.served_by, unserved), *cells(route.runner_up, "")]


def _sourced(rtt: float, source: int) -> str:
    return f"{ms(rtt)} ms {_source(source):>9}" if rtt < float("inf") else "no path"


def _source(source: int) -> str:
    return Source(source).name.lower()
