"""A plan for some inputs, and the forms in which `edgeplace plan` gives it."""

import sys
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

from edgeplace_operator.api.errors import closest, shown
from edgeplace_operator.cli import listing, tables, warnings
from edgeplace_operator.cli.inputs import Inputs, settle
from edgeplace_operator.cli.missing import missing
from edgeplace_operator.cli.terminal import Terminal, listed
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.resources import Body
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.files.text import InputError, source_name
from edgeplace_operator.report.changes import Change, changes_between
from edgeplace_operator.report.entries import given_entry, planned_entries
from edgeplace_operator.simulation.preview import Preview
from edgeplace_operator.workloads.summary import Entry

_MOST_NAMED = 10


class Plan:
    """All namespaces are planned, since they share the nodes. `namespace` is the one shown."""

    def __init__(
        self,
        inputs: Inputs,
        settings: Settings,
        namespace: str | None,
        without_nodes: Sequence[str],
        without_sites: Sequence[str],
    ) -> None:
        self._inputs = inputs
        self._settings = settings
        self._without = list(dict.fromkeys([*without_sites, *without_nodes]))
        self._preview = preview = inputs.preview(settings)
        self._sites = {name: node.site for name, node in preview.cache.ledger.nodes.items()}
        _require_known("node", without_nodes, self._sites)
        _require_known("site", without_sites, set(self._sites.values()))
        self._keys = [key for key in preview.planned_keys() if namespace in (None, key.namespace)]
        inputs.warn(warnings.about_input(preview, inputs.manifests))
        if not self._keys:
            where = f"namespace {namespace}" if namespace else "the input"
            inputs.warn([f"there is no workload in {where}{inputs.why_no_workload()}"])
        preview.lose(
            [n for n, at in self._sites.items() if n in without_nodes or at in without_sites]
        )
        settle(preview)
        inputs.warn(warnings.about_plan(preview, inputs.manifests))

    @cached_property
    def entries(self) -> list[Entry]:
        return planned_entries(self._preview, self._keys)

    def show(self) -> None:
        changes, terminal = self._changes, Terminal(sys.stdout)
        if not self._without:
            tables.show_plan(terminal, self.entries, self._sites)
        if changes is not None:
            tables.show_changes(terminal, self._title or "Changes from now", changes)
        # Last of all, since it tries its answers out on the preview.
        if lines := list(missing(self._preview, self.entries)):
            terminal.heading("What is missing")
            for line in lines:
                terminal.line(line, indent=2)

    def write_json(self) -> None:
        listing.write_json(self._list())

    def write_yaml(self) -> None:
        listing.write_yaml(self._list())

    def write_report(self, path: Path) -> None:
        from edgeplace_operator.report.page import page

        text = page(self._preview, self.entries, self._changes or [], self._title)
        try:
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"{source_name(path)}: cannot be written: {error.strerror}") from None

    @property
    def _title(self) -> str:
        return f"Without {listed(self._without, _MOST_NAMED)}" if self._without else ""

    @cached_property
    def _changes(self) -> list[Change] | None:
        """None where there is no present to compare with."""
        preview, live = self._preview, self._inputs.namespace is not None
        new = [key for key in self._keys if _is_new(preview, key)]
        if not (self._without or live) and len(new) == len(self._keys):
            return None
        otherwise: dict[Key, Entry] = {}
        if self._without and new:  # Work that is only in a file is taken to be where it would go.
            whole = settle(self._inputs.preview(self._settings))
            otherwise = dict(zip(new, planned_entries(whole, new), strict=True))
        before = [otherwise.get(key) or given_entry(preview, key) for key in self._keys]
        return changes_between(before, self.entries)

    def _list(self) -> Body:
        given, workloads = self._preview.given, self._preview.cache.workloads
        keys = (key for key in self._keys if key in workloads)
        items = [given[key] | {"status": workloads[key].status} for key in keys]
        return {"apiVersion": "v1", "kind": "List", "items": items}


def check_report_path(path: Path, inputs: Sequence[str]) -> None:
    """Before the work is done. `--report a.yaml b.yaml` must not overwrite a manifest."""
    if path.suffix.lower() in (".yaml", ".yml", ".json") or str(path) in (*inputs, "-"):
        raise InputError(f"--report {source_name(str(path))}: name the page to write, as FILE.html")
    if not path.absolute().parent.is_dir():
        raise InputError(f"--report {source_name(path)}: its folder does not exist")


def _is_new(preview: Preview, key: Key) -> bool:
    body = preview.given[key]
    return not (body.get("status") or (key.kind == "Pod" and body.get("spec", {}).get("nodeName")))


def _require_known(noun: str, asked: Sequence[str], known: Collection[str]) -> None:
    for name in asked:
        if name not in known:
            meant = closest(name, known)
            others = f"the {noun}s are {listed(sorted(known), _MOST_NAMED) or 'none'}"
            problem = "there is no such node" if noun == "node" else "no node is at this site"
            hint = f"did you mean {shown(meant)}?" if meant else others
            raise InputError(f"--without-{noun} {shown(name)}: {problem}; {hint}")
