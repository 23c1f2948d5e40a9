"""The sidecar's own pod, as far as files and variables show it and can speak for it."""

import ast
import json
import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from edgeplace_operator.api import match, sidecar

_Value = TypeVar("_Value")
_log = logging.getLogger(__name__)


class Pod:
    def __init__(self, variables: Mapping[str, str], state_dir: Path, termination_log: Path):
        self.name = variables.get("POD_NAME", "")
        self.namespace = variables.get("POD_NAMESPACE", "")
        self.uid = variables.get("POD_UID", "")
        self.labels: dict[str, str] = {}
        self.endpoints = _endpoints("{}")
        self.data: dict[str, str] | None = None
        """The match's, once there is one. It is never taken back."""
        self._match_file = Path(variables.get(match.VARIABLE, match.MATCH_FILE))
        self._state_file = state_dir / f"edgeplace-sdk-{self.uid}.json"
        self._termination_log = termination_log
        self._version: object = ()

    def refresh(self) -> bool:
        """Whether the volume has changed. The kubelet replaces all of its files at once."""
        try:
            found = self._match_file.stat()
            version = (found.st_ino, found.st_mtime_ns, found.st_size)
        except OSError:
            version = None
        if version == self._version:
            return False
        self._version, folder = version, self._match_file.parent
        self.data = _read(self._match_file, _data, self.data)
        self.labels = _read(folder / sidecar.LABELS_FILE, _labels, self.labels)
        self.endpoints = _read(folder / sidecar.SERVER_FILE, _endpoints, self.endpoints)
        return True

    def load(self, parse: Callable[[Any], _Value], default: _Value) -> _Value:
        """What the sidecar saved before it was restarted."""
        return _read(self._state_file, lambda text: parse(json.loads(text)), default)

    def save(self, state: Mapping[str, object]) -> None:
        draft = self._state_file.with_suffix(".draft")
        try:
            draft.write_text(json.dumps(state))
            draft.replace(self._state_file)
        except OSError as error:
            _log.warning("a restart would lose the server's state: %s", error)

    def report(self, verdict: sidecar.Verdict) -> None:
        """The kubelet copies it into the pod's status once this process has ended."""
        try:
            self._termination_log.write_text(verdict)
        except OSError as error:
            _log.error("the operator cannot be told of %s: %s", verdict, error)


def _read(path: Path, parse: Callable[[str], _Value], default: _Value) -> _Value:
    try:
        text = path.read_text("utf-8")
        return parse(text) if text.strip() else default
    except FileNotFoundError:
        return default
    except (OSError, ValueError, SyntaxError, LookupError, TypeError, AttributeError) as error:
        _log.error("%s is ignored: %s: %s", path, type(error).__name__, error)
        return default


def _data(text: str) -> dict[str, str]:
    return {key: str(value) for key, value in (json.loads(text).get("data") or {}).items()}


def _labels(text: str) -> dict[str, str]:
    pairs = (line.split("=", 1) for line in text.splitlines())
    return {key: str(ast.literal_eval(quoted)) for key, quoted in pairs}


def _endpoints(text: str) -> dict[str, Any]:
    server = json.loads(text)
    return {
        "address": str(server.get("address") or ""),
        "ports": [
            {"name": str(port["name"]), "port": int(port["port"])}
            for port in server.get("ports") or ()
        ],
        "addresses": [
            {"type": str(entry["type"]), "address": str(entry["address"])}
            for entry in server.get("addresses") or ()
        ],
    }
