"""What a probe's credentials can do, by the chart's role and admission policy."""

import pytest

from edgeplace_operator.probe import reports
from edgeplace_operator.probe.endpoint import Endpoint
from edgeplace_operator.probe.sharing import Peer
from sandbox.client import ApiError
from tests.cluster.builders import network, node, report


@pytest.fixture
def report_of(api):
    uids = {name: api.create(node(name, "fra"))["metadata"]["uid"] for name in ("own", "other")}

    def report_of(name, spec=None, **metadata):
        peer = Peer(reports.report_name(name), "fra", Endpoint("127.0.0.1", 9770), 1.8e9)
        body = reports.report_body(peer, name, uids[name], {})
        return body | {"metadata": body["metadata"] | metadata, "spec": body["spec"] | (spec or {})}

    return report_of


@pytest.fixture
def probe(probe_account, report_of):
    with probe_account.client("own") as client:
        yield client


def refusal(request, *arguments):
    with pytest.raises(ApiError) as raised:
        request(*arguments)
    assert raised.value.status == 403
    return raised.value.message


def test_it_writes_its_own_report_and_no_other(api, probe, report_of):
    only_own = "may write only the report probe-own"
    renamed = report_of("own")
    renamed["metadata"]["name"] = "second"
    for body in (report_of("other"), renamed, report_of("own", {"node": "other"})):
        assert only_own in refusal(probe.create, body)

    api.create_all([report_of("other"), report("imported", {"fra": 9})])
    change = {"spec": {"node": "own", "targets": [{"to": "ams", "rttMs": 1}]}}
    for name in ("probe-other", "imported"):
        assert only_own in refusal(probe.patch, "LatencyReport", name, change)

    probe.create(report_of("own"))
    assert probe.patch("LatencyReport", "probe-own", change)["spec"]["targets"]


def test_its_report_cannot_be_made_to_outlive_it(probe, report_of):
    (owner,) = report_of("own")["metadata"]["ownerReferences"]
    (stranger,) = report_of("other")["metadata"]["ownerReferences"]
    for body in (
        report_of("own", {"measuredAt": None}),
        report_of("own", ownerReferences=[]),
        report_of("own", ownerReferences=[stranger]),
        report_of("own", ownerReferences=[owner, stranger]),
        report_of("own", ownerReferences=[owner | {"apiVersion": "example.com/v1"}]),
        report_of("own", finalizers=["example.com/forever"]),
    ):
        assert "must not outlive it" in refusal(probe.create, body)


def test_a_token_that_names_no_node_writes_nothing(probe_account, report_of):
    with probe_account.client() as nodeless:
        assert "bound to a node" in refusal(nodeless.create, report_of("own"))


def test_it_can_do_nothing_else(api, probe, report_of):
    api.create(report_of("other"))
    refusal(probe.delete, "LatencyReport", "probe-other")
    refusal(probe.create, network(("fra", "ams", 1)))
    refusal(probe.patch, "Node", "own", {"metadata": {"labels": {"edgeplace.dev/site": "ams"}}})
    for kind in ("Pod", "Secret", "GameSession"):
        refusal(probe.list, kind)
