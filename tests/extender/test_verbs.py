"""What the extender answers over HTTP."""

import asyncio
import json
import random

import pytest
import urllib3

from edgeplace_operator.extender.routes import MOST_BYTES
from tests.cluster.builders import near_and_far, network, node, pod, report
from tests.cluster.ordinary import BOUND, CLIENTS, annotated
from tests.extender.serving import serving, tell

NODES = ["near", "far"]
HOME = annotated("pod", "home", within=10)


class Caller:
    def __init__(self, routes, url):
        self.routes, self.url = routes, url

    def know(self, *bodies):
        tell(self.routes, *bodies)

    def send(self, verb, **request):
        return urllib3.request("POST", f"{self.url}/{verb}", retries=False, **request)

    def ask(self, verb, pod, nodes=NODES):
        reply = self.send(verb, json={"Pod": pod, "Nodes": None, "NodeNames": nodes})
        assert reply.status == 200, reply.data
        return reply.json()

    def scores(self, pod, nodes=NODES):
        return {entry["Host"]: entry["Score"] for entry in self.ask("prioritize", pod, nodes)}


@pytest.fixture
def starting():
    with serving() as served:
        yield Caller(*served)


@pytest.fixture
def caller(starting):
    starting.know(*near_and_far())
    return starting


def test_every_refused_node_has_its_reason(caller):
    lost = report("home", {"cut": 1})
    lost["spec"]["targets"][0]["lossRatio"] = 1
    caller.know(*near_and_far(), node("cut", "cut"), node("island", "island"), lost)
    assert caller.ask("filter", HOME, ["far", "cut", "near", "island", "new"]) == {
        "NodeNames": ["near"],
        "FailedNodes": {},
        "FailedAndUnresolvableNodes": {
            "far": "node(s) over 10 ms (best is 20 ms at far, for client home)",
            "cut": "node(s) unreachable (from home to cut)",
            "island": "node(s) without a known latency (from home to island)",
            "new": "node(s) not yet known to edgeplace",
        },
        "Error": "",
    }


def test_whole_nodes_come_back_as_they_came_whatever_the_case_of_the_keys(caller):
    _, *nodes = near_and_far()
    request = {"pod": HOME, "nodes": {"items": nodes}, "nodenames": None}
    reply = caller.send("filter", json=request).json()
    assert (reply["Nodes"], "NodeNames" in reply) == ({"items": nodes[:1]}, False)
    scores = caller.send("prioritize", json=request).data
    assert scores == b'[{"Host":"near","Score":10},{"Host":"far","Score":0}]'


@pytest.mark.parametrize("seed", range(10))
def test_filter_and_scores_agree_with_a_plain_calculation(caller, seed):
    draw = random.Random(seed)
    sites = [f"site-{n}" for n in range(30)]
    nodes = {f"node-{n}": draw.choice(sites) for n in range(80)}
    caller.know(*(node(name, site) for name, site in nodes.items()))
    clients = [
        {"latenciesMs": {site: draw.randint(1, 300) for site in sites}}
        | {"weight": draw.randint(seed % 2, 4), "accessMs": draw.randint(0, 9)}
        for _ in range(draw.randint(1, 3))
    ]
    offered, bound = draw.sample(sorted(nodes), 60), draw.randint(200, 300)
    rtts = {n: [c["latenciesMs"][nodes[n]] + c["accessMs"] for c in clients] for n in offered}
    allowed = [name for name in offered if max(rtts[name]) <= bound]
    cost = {n: sum(c["weight"] * r for c, r in zip(clients, rtts[n], strict=True)) for n in allowed}

    asking = annotated("pod", *clients, within=bound)
    reply = caller.ask("filter", asking, offered)
    assert reply["NodeNames"] == allowed
    assert reply["FailedAndUnresolvableNodes"].keys() == set(offered) - set(allowed)
    nearer = {n: len({other for other in cost.values() if other < cost[n]}) for n in allowed}
    expected = dict.fromkeys(offered, 0) | {n: max(10 - nearer[n], 1) for n in allowed}
    assert caller.scores(asking, offered) == expected
    assert caller.ask("nearest", asking, offered)["NodeNames"] == [
        n for n in allowed if not nearer[n]
    ]


def test_a_new_geography_replaces_what_was_worked_out(caller):
    assert caller.ask("filter", HOME)["NodeNames"] == ["near"]
    caller.know(*near_and_far()[1:], network(("home", "near", 30), ("home", "far", 10)))
    assert caller.ask("filter", HOME)["NodeNames"] == ["far"]


def test_a_pod_without_annotations_passes_even_before_the_caches_are_full(starting):
    assert starting.ask("filter", pod("plain"))["NodeNames"] == NODES
    assert starting.scores(pod("plain")) == {"near": 0, "far": 0}
    assert starting.send("filter", json={"Pod": HOME, "NodeNames": NODES}).status == 503


@pytest.mark.parametrize(
    ("annotations", "cause"),
    [
        ({CLIENTS: "[{site: home"}, CLIENTS),
        ({CLIENTS: ""}, "must be one list"),
        ({CLIENTS: json.dumps([{"site": "home"}] * 2001)}, "2,000"),
        ({CLIENTS: "[{site: home}]", BOUND: "NaN"}, f"{BOUND}: must be a number"),
        ({BOUND: "10"}, f"needs the annotation {CLIENTS}"),
    ],
)
def test_a_malformed_annotation_refuses_every_node_and_is_no_error(caller, annotations, cause):
    reply = caller.ask("filter", pod("bad", metadata={"annotations": annotations}))
    assert (reply["NodeNames"], reply["Error"]) == ([], "")
    assert all(cause in reply["FailedAndUnresolvableNodes"][name] for name in NODES)


def test_preemption_keeps_to_the_bound(caller):
    by_uid = {name: {"Pods": [{"UID": name}], "NumPDBViolations": 1} for name in NODES}
    whole = {n: {"Pods": [{"metadata": {"uid": n}}], "NumPDBViolations": 1} for n in NODES}
    for victims in ({"NodeNameToMetaVictims": by_uid}, {"NodeNameToVictims": whole}):
        for asking, kept in ((HOME, ["near"]), (pod("plain"), NODES)):
            reply = caller.send("preempt", json={"Pod": asking} | victims).json()
            assert reply == {"NodeNameToMetaVictims": {name: by_uid[name] for name in kept}}


def test_malformed_requests_get_400(caller):
    bodies = [b"", b"{", b"[]", b"{}", b"\xff", b"[" * 100_000]
    bodies += [
        json.dumps(request).encode()
        for request in (
            {"NodeNames": NODES},
            {"Pod": HOME},
            {"Pod": [], "NodeNames": NODES},
            {"Pod": {"metadata": 1}, "NodeNames": NODES},
            {"Pod": {"metadata": {"annotations": {CLIENTS: []}}}, "NodeNames": NODES},
            {"Pod": HOME, "NodeNames": "near"},
            {"Pod": HOME, "NodeNames": [["near"]]},
            {"Pod": HOME, "Nodes": {"items": [None]}},
            {"Pod": HOME, "Nodes": {"items": [{"metadata": {"name": 1}}]}},
            {"Pod": HOME, "NodeNameToVictims": {"near": None}},
        )
    ]
    for verb in ("filter", "prioritize", "preempt"):
        assert [caller.send(verb, body=body).status for body in bodies] == [400] * len(bodies)
    assert urllib3.request("GET", f"{caller.url}/filter").status == 405
    assert caller.send("other", body=b"{}").status == 404
    assert caller.ask("filter", HOME)["NodeNames"] == ["near"]


async def test_an_oversized_request_is_refused_before_it_is_sent(caller):
    address = urllib3.util.parse_url(caller.url)
    reader, writer = await asyncio.open_connection(address.host, address.port)
    writer.write(
        b"POST /filter HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n" % (MOST_BYTES + 1)
    )
    assert b" 413 " in await reader.readline()
    writer.close()


def test_an_oversized_request_of_unknown_length_is_refused(caller):
    chunks = (b" " * 2**20 for _ in range(MOST_BYTES // 2**20 + 1))
    assert caller.send("filter", body=chunks).status == 413
