"""Follows one kind on a thread of its own, through closed watches and server restarts."""

import threading
from collections.abc import Callable
from contextlib import suppress

import orjson
import urllib3

from sandbox.client import Api, ApiError, Body
from sandbox.waiting import wait_for

Listener = Callable[[Body, bool, int], None]
"""Takes an object, whether it is gone, and the revision of etcd at which that was so."""


def revision(body: Body) -> int:
    return int(body["metadata"]["resourceVersion"])


class Watch:
    """Tells `listener` of every object before the constructor returns, and then of every change."""

    def __init__(self, api: Api, kind: str, listener: Listener) -> None:
        self.gaps: list[range] = []
        """Revisions whose events had expired, and were made up for by a new list."""
        self._api, self._kind, self._listener = api, kind, listener
        self._path = api.path(kind)
        self._known: dict[str, Body] = {}
        self._revision = 0
        self._stopped = threading.Event()
        self._stream: urllib3.BaseHTTPResponse | None = None
        self._list()
        self._thread = threading.Thread(target=self._follow, name=f"watch {kind}", daemon=True)
        self._thread.start()

    def catch_up(self) -> None:
        """Waits until the listener has been told of the objects as they are now."""
        listing = self._api.request("GET", self._path)
        present = {item["metadata"]["uid"] for item in listing["items"]}
        newest = max(map(revision, listing["items"]), default=0)

        def caught_up() -> bool:
            return self._revision >= newest and all(
                uid in present or revision(known) > revision(listing)
                for uid, known in self._known.copy().items()
            )

        wait_for(caught_up, f"the watch of {self._kind} to catch up")

    def stop(self) -> None:
        self._stopped.set()
        while self._thread.is_alive():
            if self._stream:
                with suppress(OSError, ValueError, RuntimeError):  # It had ended by itself.
                    self._stream.shutdown()
            self._thread.join(0.05)

    def _follow(self) -> None:
        while not self._stopped.is_set():
            try:
                self._watch()
            except (ApiError, urllib3.exceptions.HTTPError):
                self._stopped.wait(0.2)

    def _watch(self) -> None:
        query = {"watch": "1", "allowWatchBookmarks": "1", "resourceVersion": str(self._revision)}
        with self._api.open("GET", self._path, query=query) as self._stream:
            rest = b""
            for chunk in self._stream.stream(amt=None):
                # Shutting a TLS socket down ends its decryption: what is read after is ciphertext.
                if self._stopped.is_set():
                    return
                *lines, rest = (rest + chunk).split(b"\n")
                for event in map(orjson.loads, lines):
                    body = event["object"]
                    if event["type"] == "ERROR":
                        self._list()
                        return
                    if event["type"] != "BOOKMARK":
                        self._tell(body, event["type"] == "DELETED", revision(body))
                    self._revision = revision(body)

    def _list(self) -> None:
        listing = self._api.request("GET", self._path)
        now = revision(listing)
        if self._revision:
            self.gaps.append(range(self._revision + 1, now))
        present = {item["metadata"]["uid"] for item in listing["items"]}
        for uid in self._known.keys() - present:
            self._tell(self._known[uid], True, now)
        for item in sorted(listing["items"], key=revision):
            self._tell(item, False, now)
        self._revision = now

    def _tell(self, body: Body, gone: bool, at: int) -> None:
        self._listener(body, gone, at)
        metadata = body["metadata"]
        if gone:
            self._known.pop(metadata["uid"], None)
        else:
            identity = ("name", "namespace", "uid", "resourceVersion")
            self._known[metadata["uid"]] = {"metadata": {k: metadata.get(k) for k in identity}}
