"""Readiness and liveness. The replica runs in this process, so that parts of it can be jammed."""

import asyncio
import gc
import threading
from contextlib import asynccontextmanager

import urllib3

from edgeplace_operator.api.crds import definition
from edgeplace_operator.controller import informers, loop, manager
from edgeplace_operator.controller.options import Options
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.kube import reflector
from edgeplace_operator.kube.client import Client
from edgeplace_operator.kube.credentials import load_credentials
from edgeplace_operator.kube.event_store import EventStore
from edgeplace_operator.metrics.server import Address
from tests.cluster.builders import near_and_far, pod, resource, session, template, wait_for
from tests.workloads import toy


@asynccontextmanager
async def running_replica(plane, monkeypatch):
    """Gives a function that waits for an endpoint's status, and returns its text."""
    monkeypatch.setenv("KUBECONFIG", str(plane.kubeconfig))
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr(gc, "set_threshold", lambda *_: None)
    port = plane.supervisor.reserve_port()
    options = Options(Settings(), frozenset(), None, Address("127.0.0.1", port))

    def says(path, status, words):
        try:
            reply = urllib3.request("GET", f"http://127.0.0.1:{port}{path}", retries=False)
        except urllib3.exceptions.HTTPError:
            return False
        return reply.status == status and words in reply.data.decode()

    async def until(path, status, words=""):
        await asyncio.to_thread(wait_for, lambda: says(path, status, words), f"{path}: {words}")

    task = asyncio.create_task(manager.Manager(load_credentials(), options).run())
    try:
        yield until
    finally:
        task.cancel()
        await asyncio.wait([task])


async def test_it_is_ready_once_its_caches_are_full(plane, monkeypatch):
    listed, pages = asyncio.Event(), Client.pages

    async def slow_pages(client, path, *rest):
        if path.endswith("/pods"):
            await listed.wait()
        async for page in pages(client, path, *rest):
            yield page

    monkeypatch.setattr(Client, "pages", slow_pages)
    async with running_replica(plane, monkeypatch) as until:
        await until("/readyz", 503, "still listing Pod\n")
        await until("/healthz", 200)
        listed.set()
        await until("/readyz", 200)


async def test_a_stuck_watch_fails_liveness_and_an_idle_one_does_not(plane, monkeypatch):
    watch = Client.watch

    async def jammed_watch(client, path, *rest):
        if path.endswith("/nodes"):
            await asyncio.Event().wait()
        async for event in watch(client, path, *rest):
            yield event

    monkeypatch.setattr(Client, "watch", jammed_watch)
    monkeypatch.setattr(reflector, "_WATCH_SECONDS", (1, 1))
    monkeypatch.setattr(informers, "_STUCK", 1.5)
    async with running_replica(plane, monkeypatch) as until:
        await until("/healthz", 503, "the watch of Node is stuck")


async def test_a_stuck_plan_fails_liveness(plane, api, monkeypatch):
    freed, plan = threading.Event(), loop.plan
    monkeypatch.setattr(loop, "plan", lambda *given: freed.wait() and plan(*given))
    monkeypatch.setattr(manager, "_STUCK", 0.2)
    renderer = resource("Renderer", "renderer", demand=[], replicaCost=1, template=template())
    api.create_all([*near_and_far(), renderer])
    async with running_replica(plane, monkeypatch) as until:
        try:
            await until("/healthz", 503, "a plan is stuck")
        finally:
            freed.set()
        await until("/healthz", 200)


async def test_a_toy_kind_is_watched_and_placed(plane, api, monkeypatch):
    with toy.registered():
        api.create_all(near_and_far())
        crd = api.create(definition(toy.BEACON.resource))
        path = "/apis/edgeplace.dev/v1alpha1/namespaces/default/beacons"
        try:
            async with running_replica(plane, monkeypatch) as until:
                await until("/readyz", 200)
                api.request("POST", path, toy.beacon("it", "home"))

                def node():
                    return api.request("GET", f"{path}/it").get("status", {}).get("node")

                assert await asyncio.to_thread(wait_for, node, "its node") == "near"
                assert [pod["spec"]["nodeName"] for pod in api.list("Pod")] == [node()]
        finally:
            api.delete("CustomResourceDefinition", crd["metadata"]["name"])


async def test_no_plan_is_made_before_kopf_has_delivered_its_first_list(plane, api, monkeypatch):
    held, handle = [], EventStore.handle
    monkeypatch.setattr(EventStore, "handle", lambda *given, **how: held.append((given, how)))
    api.create_all(
        [*near_and_far(), session("match", "home"), pod("own", schedulerName="edgeplace")]
    )
    async with running_replica(plane, monkeypatch) as until:
        await until("/readyz", 503, "still listing GameSession\n")
        await asyncio.to_thread(wait_for, lambda: held, "kopf's list")
        assert "nodeName" not in api.get("Pod", "own")["spec"]
        for given, how in held:
            handle(*given, **how)
        await until("/readyz", 200)
