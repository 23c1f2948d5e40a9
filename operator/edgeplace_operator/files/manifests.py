"""Manifests from files, folders and standard input, read and checked as a cluster would."""

import gc
import os
import re
from collections import Counter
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
from edgeplace_operator.files.builds import BUILD_FILES, Build, build_in, outermost
from edgeplace_operator.files.formats import looks_like_table, recognise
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
    skipped: Counter[str] = field(default_factory=Counter, compare=False)
    """How many objects of each kind do not bear on placement."""


def read_manifests(paths: Sequence[str]) -> Reading:
    """Read files, folders and `-`. Raises one InputError with a line for each problem."""
    reader = _Reader()
    with _collector_paused():
        for path in paths:
            reader.read_path(path)
    if errors := reader.errors.lines():
        raise InputError("\n".join(errors))
    return Reading(reader.manifests, reader.warnings.lines(), reader.skipped)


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
        self.skipped = Counter[str]()
        self._files_read: set[str] = set()
        self._first_seen: dict[tuple[str, str | None, str], str] = {}

    def read_path(self, path: str) -> None:
        if Path(path).name in BUILD_FILES and os.path.isfile(path):  # noqa: PTH113
            path = str(Path(path).parent)
        if path == STDIN or not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir may raise.)
            self._read_file(path, asked_for=True)
            return
        found = list(self._contents(path))
        if not found:
            self.errors.add(f"{source_name(path)}: has no .yaml, .yml or .json files")
        builds = [each for each in found if isinstance(each, Build)]
        used = {taken for build in builds for taken in build.uses}
        for file in found:
            if isinstance(file, str) and used.isdisjoint(_and_parents(file) if used else ()):
                self._read_file(file, asked_for=False)
        try:
            for build in outermost(builds, path):
                if self._is_new(build.folder):
                    self._read_bytes(build.run(), build.command, asked_for=True)
        except InputError as error:
            self.errors.add(str(error))

    def _contents(self, top: str) -> Iterator[str | Build]:
        def report(error: OSError) -> None:
            self.errors.add(f"{source_name(error.filename)}: cannot be read: {error.strerror}")

        for folder, folders, names in os.walk(top, onerror=report):
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            if (build := build_in(folder, names)) and not build.only_lists:
                folders.clear()
                yield build
                continue
            for name in sorted(set(names).difference(BUILD_FILES)):
                if name.lower().endswith(_SUFFIXES) and not name.startswith("."):
                    yield str(Path(folder, name))

    def _is_new(self, path: str) -> bool:
        identity = path if path == STDIN else os.path.realpath(path)
        new = identity not in self._files_read
        self._files_read.add(identity)
        return new

    def _read_file(self, path: str, *, asked_for: bool) -> None:
        try:
            data = read_bytes(path)
        except InputError as error:
            self.errors.add(str(error))
        else:
            if self._is_new(path):
                self._read_bytes(data, source_name(path), asked_for=asked_for)

    def _read_bytes(self, data: bytes, source: str, *, asked_for: bool) -> None:
        try:
            documents = load_documents(decode(data, source), LIMITS)
        except (InputError, Unreadable) as error:
            problem = str(error) if isinstance(error, InputError) else f"{source}: {error}"
            self.errors.add(_other_format(data, source) or problem + _template_hint(data))
        else:
            objectless = asked_for and not any(_resembles_manifest(d.value) for d in documents)
            if objectless and (other := _other_format(data, source)):
                self.errors.add(other)
                return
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
        bodies = []
        for body in self._unpack(document.value, place):
            if objects.is_relevant(body):
                bodies.append(body)
            else:
                self.skipped[body["kind"]] += 1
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


def _and_parents(path: str) -> list[str]:
    real = Path(os.path.realpath(path))
    return [str(each) for each in (real, *real.parents)]


def _other_format(data: bytes, source: str) -> str | None:
    """A message, if the file was never meant as a manifest."""
    found = recognise(data)
    if (found and "YAML" in found.name) or b"apiVersion" in data:
        return None
    if not (found or looks_like_table(data)):
        return None
    return (
        f"{source}: seems to be {found.name if found else 'a table'}, not Kubernetes objects; "
        "`edgeplace import` makes those of latencies, sites and topologies"
    )


def _template_hint(data: bytes) -> str:
    templated = re.search(rb"\{\{-? ?(\.[A-Z]|include |if |range )", data)
    return "; it seems to be a Helm template, so name its chart's folder" if templated else ""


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
