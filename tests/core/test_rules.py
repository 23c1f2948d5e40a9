"""Which nodes a pod may go to, and what is read from a node."""

import pytest

from edgeplace_operator.core.nodes import parse_node
from edgeplace_operator.core.rules import REQUIRED, NodeRules, Verdict, foreign_rule
from sandbox.nodes import node

TAINT = {"taints": [{"key": "gpu", "value": "yes", "effect": "NoSchedule"}]}


def affinity(*terms):
    return {"affinity": {"nodeAffinity": {REQUIRED: {"nodeSelectorTerms": list(terms)}}}}


def having(*rules):
    return {"matchExpressions": [{"key": k, "operator": o, "values": v} for k, o, *v in rules]}


@pytest.mark.parametrize(
    ("spec", "host", "verdict"),
    [
        ({}, TAINT, Verdict.TAINTED),
        ({"tolerations": [{"key": "gpu", "value": "yes"}]}, TAINT, Verdict.OPEN),
        ({"tolerations": [{"key": "gpu", "value": "no"}]}, TAINT, Verdict.TAINTED),
        ({"tolerations": [{"operator": "Exists", "effect": "NoExecute"}]}, TAINT, Verdict.TAINTED),
        ({}, {"taints": [{"key": "gpu", "effect": "PreferNoSchedule"}]}, Verdict.OPEN),
        ({}, {"unschedulable": True}, Verdict.CORDONED),
        ({"tolerations": [{"operator": "Exists"}]}, {"unschedulable": True}, Verdict.OPEN),
        ({"tolerations": [{"operator": "Exists"}]}, {"ready": False}, Verdict.NOT_READY),
        ({"nodeSelector": {"tier": "3"}}, {}, Verdict.NOT_SELECTED),
        ({"os": {"name": "windows"}}, {}, Verdict.NOT_SELECTED),
        (affinity({}), {}, Verdict.NOT_SELECTED),
        (affinity({}, having(("tier", "Gt", "1"))), {}, Verdict.OPEN),
        (affinity(having(("tier", "Gt", "1"), ("tier", "Lt", "2"))), {}, Verdict.NOT_SELECTED),
        (affinity(having(("absent", "NotIn", "a"))), {}, Verdict.OPEN),
        (affinity(having(("absent", "Exists"))), {}, Verdict.NOT_SELECTED),
    ],
)
def test_verdicts(spec, host, verdict):
    assert NodeRules.of(spec).judge([parse_node(node("a", labels={"tier": "2"}, **host))]) == [
        verdict
    ]


def test_only_rules_that_bind_are_left_to_kube_scheduler():
    soft = {"topologySpreadConstraints": [{"whenUnsatisfiable": "ScheduleAnyway"}]}
    assert foreign_rule(soft | {"volumes": [{"name": "a", "emptyDir": {}}]}) is None
    assert foreign_rule({"volumes": [{"name": "a", "ephemeral": {}}]}) == "a volume claim"
    assert foreign_rule({"resourceClaims": [{"name": "a"}]}) == "a resource claim"


def test_a_site_is_the_label_else_the_zone_else_the_name():
    zone = {"topology.kubernetes.io/zone": "eu"}
    hosts = (node("a", "fra", labels=zone), node("a", labels=zone), node("a"))
    assert [parse_node(host).site for host in hosts] == ["fra", "eu", "a"]


def test_unreadable_labels_are_named_and_a_mistyped_range_hands_out_no_port():
    labels = {"edgeplace.dev/cost": "nan", "edgeplace.dev/port-range": "8000-7000"}
    host = parse_node(node("a", labels=labels))
    assert (host.cost, len(host.port_range)) == (1, 0)
    assert all(label in problem for label, problem in zip(labels, host.problems, strict=True))
