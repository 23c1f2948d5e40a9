"""When a session logs in again, and where it sends the login."""

import asyncio
import itertools
import ssl
import threading
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from edgeplace_operator.kube import login
from edgeplace_operator.kube.client import ApiError, Client
from edgeplace_operator.kube.credentials import Credentials
from edgeplace_operator.kube.login import Login, Logins


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0, time=lambda: clock.now, monotonic=lambda: clock.now)
    monkeypatch.setattr(login, "time", clock)
    return clock


def client_of(server, log_in):
    address, tls = str(server.make_url("")), ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    headers = (("Impersonate-User", "zoe"),)
    return Client(Credentials(address, tls, "default", log_in, impersonation=headers))


async def test_no_request_waits_for_a_renewal_ahead_of_the_expiry(clock):
    answer = threading.Event()
    logins = Logins(lambda: answer.wait(60) and Login("new", expires=1800))
    logins.keep(Login("old", expires=900))
    clock.now = 890
    assert (await logins.current()).authorization == "old"
    clock.now = 901
    cancelled, waiting = (asyncio.create_task(logins.current()) for _ in range(2))
    await asyncio.sleep(0)
    cancelled.cancel()
    answer.set()
    assert (await waiting).authorization == "new"


async def test_a_server_that_refuses_every_login_does_not_cause_a_flood_of_them(clock):
    async def refuse(request):
        return web.json_response({"message": "Unauthorized"}, status=401)

    numbers = itertools.count()
    async with (
        RawTestServer(refuse) as server,
        client_of(server, lambda: Login(str(next(numbers)))) as client,
    ):
        for _ in range(10):
            with pytest.raises(ApiError, match="Unauthorized"):
                await client.request("GET", "/")
    assert next(numbers) == 2


async def test_a_redirect_takes_no_login_to_another_server():
    async def tell(request):
        return web.json_response([n for n in request.headers if n.startswith(("Auth", "Imper"))])

    async def redirect(request):
        if request.path == "/away":
            return web.Response(status=307, headers={"Location": str(other.make_url("/"))})
        return await tell(request)

    async with RawTestServer(tell) as other, RawTestServer(redirect) as server:
        client = client_of(server, lambda: Login("Bearer secret"))
        async with await client.new_session() as session:
            assert len(await (await session.get(f"{client.server}/")).json()) == 2
            assert await (await session.get(f"{client.server}/away")).json() == []


async def test_a_callers_middleware_sees_each_attempt_as_it_is_sent():
    async def refuse_the_first(request):
        return web.Response(status=401 if request.headers["Authorization"] == "0" else 200)

    async def note(request, send):
        seen.append(request.headers["Authorization"])
        return await send(request)

    seen, numbers = [], itertools.count()
    async with RawTestServer(refuse_the_first) as server:
        client = client_of(server, lambda: Login(str(next(numbers))))
        async with await client.new_session([note]) as session:
            assert (await session.get(client.server)).status == 200
    assert seen == ["0", "1"]
