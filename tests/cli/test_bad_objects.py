"""No object ends a command in a traceback, or keeps another from being placed."""

import pytest

from edgeplace_operator.api.kinds import find_problems
from edgeplace_operator.files.objects import check
from tests.api.spoilt import spoilt
from tests.cli.running import edgeplace, planned
from tests.cluster.builders import condition, network, node, session, template

CLUSTER = [network(("fra", "ams", 5)), node("fra-1", "fra", cpu=4000, memory="4000Gi", pods=999)]
GOOD = session("good", "fra")


def test_a_template_with_a_status_is_refused_by_field():
    statuses = planned(*CLUSTER, GOOD, session("bad", "fra", template=template() | {"status": "x"}))
    refusal = condition(statuses["bad"], "Placed")
    assert refusal["reason"] == "InvalidSpec"
    assert refusal["message"].startswith("spec.template.status: ")
    assert statuses["good"]["phase"] == "Placed"


def test_unknown_fields_hide_no_wrong_type():
    unknown = {f"a{number}": 1 for number in range(60)}
    bad = session("bad", "fra", template=template(**unknown, tolerations=[7]))
    message = condition(planned(*CLUSTER, bad)["bad"], "Placed")["message"]
    assert message == "spec.template.spec.tolerations[0]: must be a mapping, not 7"


@pytest.mark.parametrize(
    "other",
    [
        {"apiVersion": "policy/v1", "kind": "PodDisruptionBudget", "spec": {"maxUnavailable": 0}},
        {"apiVersion": "v1", "kind": "Namespace"},
    ],
)
def test_every_kind_that_is_read_can_be_planned_with(other):
    assert list(planned(*CLUSTER, GOOD, other | {"metadata": {"name": "other"}})) == ["good"]


@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_schema_lets_through_ends_in_a_status(seed, tmp_path):
    stored = [body for body in spoilt(150, seed) if not (find_problems(body) or check(body)[0])]
    given = [*CLUSTER, GOOD, *stored]
    statuses = planned(*given, flags=["--report", tmp_path / "plan.html"])
    reasons = {name: condition(status, "Placed")["reason"] for name, status in statuses.items()}
    assert len(reasons) == len(stored) + 1 > 50
    assert reasons["good"] == "Bound"
    assert "InvalidSpec" in reasons.values() and "InternalError" not in reasons.values()
    for body in stored[:5]:
        ran = edgeplace("explain", f"{body['kind']}/{body['metadata']['name']}", given=given)
        assert ran.code == 0 and "edgeplace failed" not in ran.out
