"""Workloads that run the test server, and what the tests ask about the chart's pods."""

from contextlib import contextmanager

from sandbox.chart import NAMESPACE
from sandbox.real.player import Traffic, endpoint
from sandbox.watching import Watch
from tests.cluster.builders import GAME_PORT, condition, network, session, wait_for_status
from tests.cluster.pod_stories import PROBE, server
from tests.cluster.replicated import renderer

SETTINGS = (
    "moves.holdSeconds=1",
    "moves.cooldownSeconds=0",
    "moves.drainSeconds=3",
    "probe.intervalSeconds=1",
)
"""The chart's values that differ from the defaults, so that the tests wait less."""


def template(*arguments):
    small = {"requests": {"cpu": "50m"}}
    return {"spec": {"containers": [server(*arguments, readinessProbe=PROBE, resources=small)]}}


def match(name, site, *arguments):
    """`arguments` are the test server's."""
    return session(name, site, template=template(*arguments), ports=GAME_PORT)


def home_links(*sites):
    """The site `home` has no node. It is nearest to the first of `sites`, then to the second."""
    return network(*(("home", site, 5 + 20 * rank) for rank, site in enumerate(sites)))


def home_renderer():
    return renderer("cloud", {"home": 10}, template=template())


def wait_for_ready(api, body):
    return wait_for_status(api, body, lambda s: condition(s, "Ready").get("status") == "True")


@contextmanager
def following(cluster):
    """Traffic from a client that watches the one Renderer, and goes to the replica serving it."""
    known = []

    def note(body, *_):
        replicas = body.get("status", {}).get("replicas", ())
        known.extend(endpoint(each) for each in replicas if each.get("serves") and "ports" in each)

    watch = Watch(cluster.api, "Renderer", note)
    try:
        with Traffic(cluster, lambda: known[-1]) as traffic:
            traffic.wait_for_answer()
            yield traffic
    finally:
        watch.stop()


@contextmanager
def playing(cluster, status):
    """Traffic from a player, who keeps the address that the matchmaker gave."""
    with Traffic(cluster, lambda: endpoint(status)) as traffic:
        traffic.wait_for_answer()
        yield traffic


def system_pods(api):
    return {pod["metadata"]["name"]: pod for pod in api.list("Pod", NAMESPACE)}
