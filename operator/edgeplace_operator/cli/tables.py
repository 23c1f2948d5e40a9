"""The table of a plan, and of what it changes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

from edgeplace_operator.cli.terminal import Cell, Style, Styled, Terminal, counted, listed, ms
from edgeplace_operator.core.pods import Key
from edgeplace_operator.report.changes import Change
from edgeplace_operator.report.entries import kind_order
from edgeplace_operator.workloads.summary import Client, Entry, Standing, figures

STYLES = {
    Standing.PLACED: Style.GREEN,
    Standing.ENDED: Style.DIM,
    Standing.LOST: Style.RED,
    Standing.REJECTED: Style.RED,
}
_HEADER = ("NAMESPACE", "WORKLOAD", "STATUS", "NODE", "SITE")
_FIGURES = (">CLIENTS", ">MEAN MS", ">MAX MS", ">BOUND", "NOTE")
_MOST_NAMED = 4
_MOST_DROPPED = 20


def name_of(key: Key) -> str:
    """As kubectl and `explain` take it."""
    return f"{key.kind.lower()}/{key.name}"


def show_plan(terminal: Terminal, entries: Sequence[Entry], sites: Mapping[str, str]) -> None:
    ordered = sorted(entries, key=lambda entry: kind_order(entry.key))
    several = _has_namespaces(entries)
    rows = (
        [entry.key.namespace * several, *row] for entry in ordered for row in _rows(entry, sites)
    )
    terminal.table(_HEADER + _FIGURES, rows)
    if short := [entry for entry in ordered if entry.is_short]:
        terminal.heading("Not placed in full")
        for entry in short:
            terminal.line(f"{_full_name(entry.key, several)}:", entry.message, indent=2)
    if failing := [entry for entry in ordered if entry.trouble and entry.stock]:
        terminal.heading("The plan takes these servers to start, but they fail")
        for entry in failing:
            terminal.line(f"{_full_name(entry.key, several)}:", entry.trouble, indent=2)
    terminal.gap()
    terminal.line(_summary(entries))


def show_changes(terminal: Terminal, title: str, changes: Sequence[Change]) -> None:
    terminal.heading(title)
    if not changes:
        terminal.line("Nothing would change.")
        return
    several = _has_namespaces([change.after for change in changes])
    header = ("NAMESPACE", "WORKLOAD", "CHANGE", "FROM", "TO", ">CLIENTS", ">MEAN MS", ">MAX MS")
    terminal.table(header, ([c.after.key.namespace * several, *_change_row(c)] for c in changes))
    # A fleet's users have entries of their own, and an application has one user.
    harmed = [c for c in changes if c.dropped and not c.after.of_users]
    people = 0
    if harmed:
        terminal.heading("Would go unserved")
    for _, entry, _, dropped in harmed:
        dropped = {"its user": 1} if entry.one_user else dropped
        people += sum(dropped.values())
        who = [name if count == 1 else f"{count} of {name}" for name, count in dropped.items()]
        terminal.line(f"{_full_name(entry.key, several)}:", listed(who, _MOST_DROPPED), indent=2)
        terminal.line(Styled(entry.message, Style.DIM), indent=4)
    terminal.gap()
    terminal.line(
        f"{counted(len(changes), 'workload')} would change, and "
        f"{counted(people, 'client') if people else 'nobody'} would go unserved."
    )


def _rows(entry: Entry, sites: Mapping[str, str]) -> Iterator[list[Cell]]:
    """One for each pod, and one for the clients that have none. For a pool, one for each site."""
    name = name_of(entry.key)
    standing = Styled(entry.standing, STYLES.get(entry.standing, Style.YELLOW))
    for row, stock in enumerate(entry.stock):
        first = [Styled(name, Style.DIM), standing._replace(style=Style.DIM)] if row else []
        yield [*(first or (name, standing)), "-", stock.site, "-", "-", "-", "-", str(stock)]
    if entry.stock:
        return
    by_host: dict[tuple[str | None, str], list[Client]] = defaultdict(list)
    for client in entry.clients:
        whole = entry.one_user and client.node
        by_host[client.node, client.name if whole else ""].append(client)
    hosts: list[tuple[str | None, str]] = [*entry.hosts]
    hosts += [(None, "")] if not hosts or (None, "") in by_host else []
    for row, (node, part) in enumerate(hosts):
        clients = by_host[node, part]
        _, total, mean, worst = figures(clients)
        bounds = [client.bound for client in clients if client.bound is not None]
        yield [
            Styled(name, Style.DIM if row else Style.PLAIN),
            standing._replace(style=Style.DIM) if row else standing,
            node or "-",
            sites.get(node or "", "-"),
            f"{min(total, 1) if entry.one_user else total}",
            ms(mean),
            ms(worst),
            f"{max(bounds):g}" if bounds and len(bounds) == len(clients) else "-",
            ", ".join(
                filter(None, (part, "unserved" * (row > 0 and not node), entry.note * (not row)))
            ),
        ]


def _change_row(change: Change) -> list[Cell]:
    before, after, verb, dropped = change
    if before.stock or after.stock:
        return [name_of(after.key), Styled(verb, Style.YELLOW), *_restocked(change), "-", "-", "-"]
    old, new = figures(before.clients), figures(after.clients)
    left = dict.fromkeys(host.node for host in before.hosts if host not in after.hosts)
    come = dict.fromkeys(host.node for host in after.hosts if host not in before.hosts)
    served = (old.served, new.served)
    if after.one_user:
        served = (int(old.served == old.total), int(new.served == new.total))
    return [
        name_of(after.key),
        Styled(verb, Style.RED if dropped or verb == "lost" else Style.YELLOW),
        listed(list(left), _MOST_NAMED) or "-",
        listed(list(come), _MOST_NAMED) or ("cloud" if after.standing is Standing.CLOUD else "-"),
        _step(*map(str, served)),
        _step(ms(old.mean_ms), ms(new.mean_ms)),
        _step(ms(old.max_ms), ms(new.max_ms)),
    ]


def _restocked(change: Change) -> Iterator[str]:
    """The servers at the sites that change, before and after."""
    before, after = change.before.held, change.after.held
    sites = sorted({site for site, _ in before.items() ^ after.items()})
    for held in (before, after):
        yield listed([f"{held.get(site, 0)} at {site}" for site in sites], _MOST_NAMED)


def _step(before: str, after: str) -> str:
    return after if before == after else f"{before} -> {after}"


def _summary(entries: Sequence[Entry]) -> str:
    if not entries:
        return "There is no workload to place."
    tally = Counter(entry.standing for entry in entries)
    words = {Standing.CLOUD: "in the cloud", Standing.PARTIAL: "placed in part"}
    nodes = {host.node for entry in entries for host in entry.hosts}
    parts = [f"{tally.pop(Standing.PLACED, 0):,} placed on {counted(len(nodes), 'node')}"]
    parts += [f"{tally[s]:,} {words.get(s, s.lower())}" for s in Standing if s in tally]
    return f"{counted(len(entries), 'workload')}: {', '.join(parts)}."


def _has_namespaces(entries: Sequence[Entry]) -> bool:
    return any(entry.key.namespace != "default" for entry in entries)


def _full_name(key: Key, with_namespace: bool) -> str:
    return f"{key.namespace} {name_of(key)}" if with_namespace else name_of(key)
