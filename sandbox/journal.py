"""Every change to the cluster, in one order and without a gap, read from etcd itself.

A watch of the API server misses what happens around a restart of that server.
"""

import threading
from base64 import b64decode, b64encode
from collections.abc import Callable
from contextlib import suppress
from typing import Self

import orjson
import urllib3

from sandbox.client import Body
from sandbox.control_plane import ControlPlane
from sandbox.processes import SandboxError

Listener = Callable[[str, Body | None, Body | None, int], None]
"""Takes a kind, the object before and after, and etcd's revision."""

_FOLDERS = (b"pods/", b"minions/", b"services/specs/", b"edgeplace.dev/")


class Journal:
    """Tells `listener` of pods, nodes, Services and our kinds, for the length of a `with` block.

    The control plane must have been started with `journal`.
    """

    def __init__(self, plane: ControlPlane, listener: Listener) -> None:
        self._url = f"{plane.etcd_url}/v3/watch"
        self._listener = listener
        self._known: dict[bytes, Body] = {}
        self._failure: BaseException | None = None

    def __enter__(self) -> Self:
        ends = {"key": b"/registry/", "range_end": b"/registry0"}
        request = {"create_request": {name: b64encode(end).decode() for name, end in ends.items()}}
        self._stream = urllib3.PoolManager().request(
            "POST", self._url, json=request, preload_content=False, timeout=None
        )
        self._thread = threading.Thread(target=self._follow, name="journal", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError, ValueError, RuntimeError):  # It had ended by itself.
            self._stream.shutdown()
        self._thread.join()

    def check(self) -> None:
        """Raises if it has stopped: silence must not pass for good behaviour."""
        if not self._thread.is_alive():
            raise SandboxError("the journal has stopped") from self._failure

    def _follow(self) -> None:
        rest = b""
        try:
            for chunk in self._stream.stream(amt=None):
                *lines, rest = (rest + chunk).split(b"\n")
                for line in lines:
                    result = orjson.loads(line)["result"]
                    if result.get("canceled"):
                        return
                    for event in result.get("events", ()):
                        self._tell(event["kv"])
        except Exception as error:
            self._failure = error

    def _tell(self, entry: Body) -> None:
        key = b64decode(entry["key"]).removeprefix(b"/registry/")
        if not key.startswith(_FOLDERS):
            return
        before, after = self._known.pop(key, None), None
        if "value" in entry:
            after = self._known[key] = orjson.loads(b64decode(entry["value"]))
        if body := after or before:
            self._listener(body["kind"], before, after, int(entry["mod_revision"]))
