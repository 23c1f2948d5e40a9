"""Manifests from files, folders and standard input, read and checked as a cluster would."""

import gc
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import orjson

from edgeplace_operator.api.documents import load_documents
from edgeplace_operator.api.errors import MOST_PROBLEMS, printable, shown
from edgeplace_operator.api.yaml_documents import Document, Limits, Unreadable
from edgeplace_operator.files import objects
from edgeplace_operator.files.objects import Body
from edgeplace_operator.files.text import STDIN, InputError, decode, read_bytes, source_name

LIMITS = Limits(values=10_000_000, alias_bytes=64 * 2**20)
MAX_STORED_BYTES = 3 * 2**19
"""What etcd takes by default: 1.5 MiB."""

_SUFFIXES = (".yaml", ".yml", ".json")


@dataclass(frozen=True)
class Manifest:
    """One object, with a name, a namespace if its kind has one, and no null fields."""

    body: Body
    source: str

    def describe(self) -> str:
        """The start of a message about the object: `file: Kind namespace/name`."""
        metadata = self.body.get("metadata")
        names = metadata if isinstance(metadata, dict) else {}
        parts = (names.get("namespace"), names.get("name") or "(no name)")
        name = "/".join(printable(str(part), 253) for part in parts if part)
        return f"{self.source}: {printable(self.body['kind'])} {name}"


@dataclass(frozen=True)
class Reading:
    """The objects that bear on placement, in the order read, and what the user should know."""

    manifests: list[Manifest] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_manifests(paths: Sequence[str]) -> Reading:
    """Read files, folders and `-`. Raises one InputError with a line for each problem."""
    reader = _Reader()
    with _collector_paused():
        for path in paths:
            reader.read_path(path)
    if errors := reader.errors.lines():
        raise InputError("\n".join(errors))
    return Reading(reader.manifests, reader.warnings.lines())


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles, so collecting would only cost time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Messages:
    """Keeps the first few, and counts the rest."""

    def __init__(self, noun: str) -> None:
        self._noun = noun
        self._kept: list[str] = []
        self._left_out = 0

    def add(self, message: str) -> None:
        if len(self._kept) < MOST_PROBLEMS:
            self._kept.append(message)
        else:
            self._left_out += 1

    def add_all(self, place: str, problems: Iterable[object]) -> None:
        for problem in problems:
            self.add(f"{place}: {problem}")

    def lines(self) -> list[str]:
        rest = [f"and {self._left_out:,} more {self._noun}"] if self._left_out else []
        return self._kept + rest


class _Reader:
    def __init__(self) -> None:
        self.manifests: list[Manifest] = []
        self.warnings = _Messages("warnings")
        self.errors = _Messages("problems")
        self._files_read: set[str] = set()
        self._first_seen: dict[tuple[str, str | None, str], str] = {}

    def read_path(self, path: str) -> None:
        if path == STDIN or not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir may raise.)
            self._read_file(path, asked_for=True)
            return
        files = list(self._files_in(path))
        if not files:
            self.errors.add(f"{source_name(path)}: has no .yaml, .yml or .json files")
        for file in files:
            self._read_file(file, asked_for=False)

    def _files_in(self, top: str) -> Iterator[str]:
        def report(error: OSError) -> None:
            self.errors.add(f"{source_name(error.filename)}: cannot be read: {error.strerror}")

        for folder, folders, names in os.walk(top, onerror=report):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            for name in sorted(names):
                if name.lower().endswith(_SUFFIXES) and not name.startswith("."):
                    yield str(Path(folder, name))

    def _read_file(self, path: str, *, asked_for: bool) -> None:
        source = source_name(path)
        try:
            data = read_bytes(path)
            identity = path if path == STDIN else os.path.realpath(path)
            if identity in self._files_read:
                return
            self._files_read.add(identity)
            documents = load_documents(decode(data, source), LIMITS)
        except InputError as error:
            self.errors.add(str(error))
        except Unreadable as error:
            self.errors.add(f"{source}: {error}")
        else:
            if asked_for and all(document.value is None for document in documents):
                self.warnings.add(f"{source}: is empty")
            for document in documents:
                self._read_document(document, source, asked_for)

    def _read_document(self, document: Document, source: str, asked_for: bool) -> None:
        place = f"{source}: line {document.line}"
        if document.value is None:
            return
        if not asked_for and not _resembles_manifest(document.value):
            self.warnings.add(f"{place}: skipped, as it is not a Kubernetes object")
            return
        bodies = [body for body in self._unpack(document.value, place) if objects.is_relevant(body)]
        # A second `kind` key, from a forgotten `---`, could hide an object behind a skipped one.
        if bodies or any(remark.text.endswith('"kind"') for remark in document.errors):
            self.errors.add_all(source, document.errors)
            self.warnings.add_all(source, document.warnings)
        if not document.errors:
            for body in bodies:
                self._take(Manifest(body, source), document.line)

    def _unpack(self, value: Any, place: str) -> Iterator[Body]:
        """The object itself, or those in a List."""
        if not isinstance(value, dict):
            self.errors.add(f"{place}: expected a Kubernetes object, not {shown(value)}")
            return
        for key in ("kind", "apiVersion"):
            if not (isinstance(value.get(key), str) and value[key]):
                self.errors.add(f"{place}: {key}: is required, as a string")
                return
        kind, items = value["kind"], value.get("items")
        if not (kind == "List" or (kind.endswith("List") and "items" in value)):
            yield value
        elif isinstance(items, list):
            # The API server leaves the kind out of the items of a NodeList.
            implied = {"apiVersion": value["apiVersion"], "kind": kind.removesuffix("List")}
            for index, item in enumerate(items):
                typed = implied | item if kind != "List" and isinstance(item, dict) else item
                yield from self._unpack(typed, f"{place}: items[{index}]")
        elif items is not None or "items" not in value:
            self.errors.add(f"{place}: items: must be a list of objects")

    def _take(self, manifest: Manifest, line: int) -> None:
        body = manifest.body
        self._fill_in_namespace(body)
        errors, warnings = objects.check(body)
        self.errors.add_all(manifest.describe(), errors)
        self.warnings.add_all(manifest.describe(), warnings)
        if errors:
            return
        stored = orjson.dumps(body)
        if b"null" in stored:
            _drop_nulls(body)
        metadata = body["metadata"]
        if "name" not in metadata:
            metadata["name"] = f"{metadata['generateName'][:58]}{len(self.manifests):05}"
        identity = (body["kind"], metadata.get("namespace"), metadata["name"])
        if first := self._first_seen.get(identity):
            self.errors.add(f"{manifest.describe()}: metadata.name: duplicate of {first}")
            return
        self._first_seen[identity] = f"the one in {manifest.source}, from line {line}"
        if len(stored) > MAX_STORED_BYTES:
            self.warnings.add(
                f"{manifest.describe()}: is too large for a cluster to store: "
                f"{len(stored) / 2**20:.2f} MiB, and the limit is 1.5 MiB"
            )
        self.manifests.append(manifest)

    @staticmethod
    def _fill_in_namespace(body: Body) -> None:
        metadata = body.get("metadata")
        if not isinstance(metadata, dict):
            return
        if not objects.is_namespaced(body["kind"]):
            metadata.pop("namespace", None)
        elif metadata.get("namespace") in (None, ""):
            metadata["namespace"] = "default"


def _resembles_manifest(value: Any) -> bool:
    """A folder may also hold a chart's values or a tool's settings."""
    return isinstance(value, dict) and not value.keys().isdisjoint(("kind", "metadata", "spec"))


def _drop_nulls(value: Any) -> None:
    if isinstance(value, dict):
        for key in [key for key, item in value.items() if item is None]:
            del value[key]
    for item in value.values() if isinstance(value, dict) else value:
        if isinstance(item, dict | list):
            _drop_nulls(item)
