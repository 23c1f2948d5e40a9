"""A small API client that sends and returns plain JSON.

The official client's typed models cost three times as much to parse, refuse valid templates and
raise after a Binding has succeeded.
"""

import time
from collections.abc import AsyncIterator, Callable, Iterator, Mapping, Sequence
from contextlib import asynccontextmanager, contextmanager
from typing import Any, Self

import aiohttp
import orjson

from edgeplace_operator.core import clock
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.kube.decoding import decode
from edgeplace_operator.kube.session import LoginError, open_session

Body = dict[str, Any]
Query = Mapping[str, str]

JSON_PATCH = "application/json-patch+json"
MERGE_PATCH = "application/merge-patch+json"
APPLY_PATCH = "application/apply-patch+yaml"
STRATEGIC_PATCH = "application/strategic-merge-patch+json"

ONLY_METADATA = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1"
ONLY_METADATA_LIST = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1"

NO_WARNINGS = {"fieldValidation": "Ignore"}
"""Spares the API server a search for unknown fields, whose warnings nobody would read."""

_JSON = "application/json"
_TIMEOUT = aiohttp.ClientTimeout(total=30, sock_connect=5)
_PAGE = 500


class ApiError(Exception):
    """A refusal, or with `status` 0 no answer at all: then a write may have gone through."""

    def __init__(self, status: int, message: str, details: Body | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.message = message
        self.details = details or {}

    @property
    def passing(self) -> bool:
        """Whether the same request may well work a moment later."""
        return self.status in (0, 401, 408, 429) or (self.status >= 500 and not self.too_large)

    @property
    def too_large(self) -> bool:
        """The refusals of etcd and of its client come with status 500."""
        causes = ("etcdserver: request is too large", "message larger than max")
        return self.status == 413 or (self.status == 500 and any(c in self.message for c in causes))

    @property
    def retry_after(self) -> float:
        return float(self.details.get("retryAfterSeconds", 0))


class Client:
    """Use as `async with Client(credentials) as client`. It retries only after a new login."""

    def __init__(
        self, credentials: Credentials, observe: Callable[[str, int], None] | None = None
    ) -> None:
        """`observe` is told the method and the status of every request."""
        self.credentials = credentials
        self.server = credentials.server
        self._observe = observe or (lambda method, status: None)

    async def new_session(
        self, middlewares: Sequence[aiohttp.ClientMiddlewareType] = ()
    ) -> aiohttp.ClientSession:
        """A session for the caller to close, whose requests to `server` log in as ours do.

        `middlewares` run after any wait for a login, just before each attempt is sent.
        """
        return open_session(self.credentials, *middlewares)

    async def __aenter__(self) -> Self:
        self._session = await self.new_session()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._session.close()

    async def request(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        query: Query | None = None,
        content_type: str = _JSON,
        accept: str = _JSON,
    ) -> Body:
        data = None if body is None else orjson.dumps(body)
        headers = {"Content-Type": content_type, "Accept": accept}
        async with self._open(method, path, query, _TIMEOUT, data, headers) as response:
            reply: Body = decode(await response.read())
            return reply

    async def find(self, path: str, accept: str = _JSON) -> Body | None:
        """The object, or None if there is none."""
        try:
            return await self.request("GET", path, accept=accept)
        except ApiError as error:
            if error.status == 404:
                return None
            raise

    async def pages(
        self, path: str, query: Query | None = None, accept: str = _JSON
    ) -> AsyncIterator[Body]:
        """A consistent list, a page at a time."""
        paging = {**(query or {}), "limit": str(_PAGE)}
        while True:
            page = await self.request("GET", path, query=paging, accept=accept)
            yield page
            if not page["metadata"].get("continue"):
                return
            paging["continue"] = page["metadata"]["continue"]

    async def watch(self, path: str, query: Query, seconds: int) -> AsyncIterator[Body]:
        """Events until the server ends the watch. Silence beyond `seconds` is an error."""
        timeout = aiohttp.ClientTimeout(sock_connect=5, sock_read=seconds + 3)
        query = {
            **query,
            "watch": "true",
            "allowWatchBookmarks": "true",
            "timeoutSeconds": str(seconds),
        }
        async with self._open("GET", path, query, timeout) as response:
            rest = b""
            async for chunk in response.content.iter_any():
                *lines, rest = (rest + chunk).split(b"\n")
                for line in lines:
                    event = decode(line)
                    if event["type"] == "ERROR":
                        raise _refusal(event["object"].get("code", 500), event["object"])
                    yield event

    @asynccontextmanager
    async def _open(
        self,
        method: str,
        path: str,
        query: Query | None,
        timeout: aiohttp.ClientTimeout,
        data: bytes | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        sent = time.time()
        try:
            async with self._session.request(
                method,
                self.server + path,
                params=query,
                data=data,
                headers=headers,
                timeout=timeout,
                allow_redirects=False,
            ) as response:
                self._observe(method, response.status)
                clock.observe(response.headers.get("Date"), sent)
                if response.status >= 300:
                    raise _refusal(response.status, _status_body(await response.read()))
                with connection_errors():
                    yield response
        except LoginError as error:
            self._observe(method, 401)
            raise ApiError(401, str(error)) from None
        except (aiohttp.ClientError, OSError, orjson.JSONDecodeError) as error:
            self._observe(method, 0)
            cause = str(error) or type(error).__name__
            raise ApiError(0, f"no answer from {self.server}: {cause}") from None


@contextmanager
def connection_errors() -> Iterator[None]:
    """aiohttp raises a bare RuntimeError for some connections that close in mid-reply."""
    try:
        yield
    except RuntimeError as error:
        if str(error) != "Connection closed.":
            raise
        raise aiohttp.ClientConnectionError("the connection closed") from None


def _status_body(data: bytes) -> Body:
    try:
        body = orjson.loads(data)
    except orjson.JSONDecodeError:
        body = None
    return body if isinstance(body, dict) else {"message": data[:500].decode(errors="replace")}


def _refusal(status: int, body: Body) -> ApiError:
    return ApiError(status, body.get("message") or f"HTTP {status}", body.get("details"))
