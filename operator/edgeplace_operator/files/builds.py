"""Folders whose files are not manifests yet: kustomizations and Helm charts."""

import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from edgeplace_operator.api.documents import load_documents
from edgeplace_operator.api.errors import printable
from edgeplace_operator.api.yaml_documents import Limits, Unreadable
from edgeplace_operator.files.text import (
    MAX_FILE_BYTES,
    InputError,
    decode,
    read_bytes,
    source_name,
)

_KUSTOMIZATIONS = ("kustomization.yaml", "kustomization.yml", "Kustomization")
BUILD_FILES = (*_KUSTOMIZATIONS, "Chart.yaml")

_LIMITS = Limits(values=100_000, alias_bytes=2**20)
_SECONDS = 60
_LINES_OF_ERROR = 5


class Build(NamedTuple):
    folder: str
    tool: tuple[str, str]
    uses: frozenset[str] = frozenset()
    """The real paths of the files and folders that it takes in."""
    only_lists: bool = False
    """Whether it only lists files and folders within its own, and changes nothing in them."""

    @property
    def command(self) -> str:
        return printable(shlex.join([*self.tool, self.folder]), 1000)

    def run(self) -> bytes:
        """The manifests. Raises InputError."""
        place = source_name(self.folder)
        program = shutil.which(self.tool[0])
        if program is None:
            raise InputError(
                f"{place}: has to be built, and {self.tool[0]} is not on the PATH; "
                f"give the output of `{self.command}` instead"
            )
        with tempfile.TemporaryFile() as output:
            try:
                done = subprocess.run(
                    [program, self.tool[1], Path(self.folder).absolute()],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.PIPE,
                    timeout=_SECONDS,
                    check=False,
                )
            except (OSError, subprocess.TimeoutExpired) as error:
                reason = getattr(error, "strerror", f"it took over {_SECONDS} s")
                raise InputError(f"{place}: `{self.command}` failed: {reason}") from None
            if done.returncode:
                said = done.stderr.decode(errors="replace").strip().splitlines()[-_LINES_OF_ERROR:]
                reason = printable(" ".join(said), 1000)
                raise InputError(f"{place}: `{self.command}` failed: {reason}")
            output.seek(0)
            data = output.read(MAX_FILE_BYTES + 1)
        if len(data) > MAX_FILE_BYTES:
            raise InputError(f"{place}: builds to more than {MAX_FILE_BYTES // 2**20} MiB")
        return data


def build_in(folder: str, files: list[str]) -> Build | None:
    """What makes manifests of a folder that holds these files."""
    if "Chart.yaml" in files:
        return Build(folder, ("helm", "template"))
    name = next((name for name in _KUSTOMIZATIONS if name in files), None)
    if name is None:
        return None
    fields = _fields(Path(folder, name))
    lists = (fields.get(key) for key in ("resources", "bases", "components"))
    entries = [str(entry) for each in lists if isinstance(each, list) for entry in each]
    uses = frozenset(os.path.realpath(Path(folder, e.replace("\0", ""))) for e in entries)
    inside = os.path.realpath(folder) + os.sep
    only_lists = fields.keys() - {"apiVersion", "kind"} == {"resources"} and all(
        path.startswith(inside) and os.path.exists(path)  # noqa: PTH110 (Path.exists may raise.)
        for path in uses
    )
    return Build(folder, ("kubectl", "kustomize"), uses, only_lists)


def outermost(builds: list[Build], top: str) -> list[Build]:
    """Those that no other takes in. Raises InputError for overlays of one base."""
    used = {path for build in builds for path in build.uses}
    roots = [build for build in builds if os.path.realpath(build.folder) not in used] or builds[:1]
    rivals = [a for a in roots if any(a is not b and a.uses & b.uses for b in roots)]
    if rivals:
        folders = ", ".join(source_name(build.folder) for build in rivals[:10])
        raise InputError(f"{source_name(top)}: has several overlays; name one of {folders}")
    return roots


def _fields(path: Path) -> dict[str, Any]:
    """kubectl has the better words for a kustomization that is broken."""
    try:
        documents = load_documents(decode(read_bytes(path), ""), _LIMITS)
    except (InputError, Unreadable):
        return {}
    return next((each.value for each in documents if isinstance(each.value, dict)), {})
