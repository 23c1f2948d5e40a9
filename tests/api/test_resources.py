"""What the parser accepts, and how it words what it refuses."""

import pytest

from edgeplace_operator.api.kinds import KINDS, find_problems, parse_spec
from edgeplace_operator.api.pod_fields import unknown_template_fields
from tests.api.mutations import mutants
from tests.api.refusals import REFUSALS
from tests.api.samples import LIMITS, sample


def problems(body):
    return [str(problem) for problem in find_problems(body)]


@pytest.mark.parametrize("kind", KINDS)
def test_nothing_in_a_valid_spec_is_lost(kind):
    body = sample(kind)
    assert problems(body) == []
    spec = parse_spec(body).model_dump(by_alias=True, exclude_unset=True)
    if kind == "LatencyReport":
        spec["measuredAt"] = spec["measuredAt"].strftime("%Y-%m-%dT%H:%M:%SZ")
    assert spec == body["spec"]


def test_null_and_absent_fields_take_their_defaults():
    network = parse_spec({"kind": "EdgeNetwork"})
    assert (network.geo.base_ms, network.geo.ms_per_km) == (1, 0.015)
    assert network.stale_after_seconds == 300
    fleet = parse_spec(sample("VRFleet", qualityLevels=None, qoe=None))
    assert [level.cost for level in fleet.quality_levels] == [5, 7, 9, 11, 13]
    assert fleet.qoe.inconsistency_unit_ms == 10


@pytest.mark.parametrize("refusal", REFUSALS.values(), ids=REFUSALS)
def test_a_mistake_gets_one_message_that_says_how_to_mend_it(refusal):
    assert problems(refusal.body) == [refusal.ours]


def test_a_misspelt_field_is_not_also_reported_as_missing():
    body = sample("LatencyReport", targets=[{"to": "ams", "rtt": 7}])
    assert problems(body) == ['spec.targets[0].rtt: unknown field; did you mean "rttMs"?']


def test_a_message_holds_no_control_characters():
    body = sample("VRUser", site="\x1b[2J\n", **{"\x1b]0;x\x07": 1})
    assert [message.isprintable() for message in problems(body)] == [True, True]


@pytest.mark.parametrize("field", LIMITS)
def test_a_limit_is_reached_but_not_passed(field):
    limit, make = LIMITS[field]
    assert problems(make(limit)) == []
    (message,) = problems(make(limit + 1))
    assert message.endswith(f"{field}: has {limit + 1:,} entries; the limit is {limit:,}")


def test_whatever_is_accepted_can_be_parsed_and_nothing_crashes():
    accepted = 0
    for change, body in mutants(1500, seed=1):
        if found := find_problems(body):
            assert found[0].field and str(found[0]).isprintable(), change
        else:
            accepted += isinstance(parse_spec(body), KINDS[body["kind"]].spec)
    assert 300 < accepted < 1200


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"imagePullPolcy": "Never"}, 'imagePullPolcy: unknown field; did you mean "imagePullP'),
        (
            {"resources": {"request": {}}},
            'resources.request: unknown field; did you mean "requests',
        ),
        ({"env": [{"name": "A", "value": 1}]}, "env[0].value: must be a string, not 1; put it in"),
        ({"ports": [{"hostPort": 80}]}, "ports[0].containerPort: is required"),
        ({"args": "-v"}, 'args: must be a list, not "-v"'),
    ],
)
def test_a_mistake_in_a_template_is_named(fields, message):
    (problem,) = unknown_template_fields({"spec": {"containers": [{"name": "a", **fields}]}})
    assert str(problem).startswith(f"spec.template.spec.containers[0].{message}")


def test_a_template_may_use_every_type_of_field():
    container = {
        "name": "a",
        "readinessProbe": {"httpGet": {"port": "http"}},
        "livenessProbe": {"tcpSocket": {"port": 80}, "exec": {"command": ["true"]}},
        "resources": {"limits": {"cpu": 0.5, "nvidia.com/gpu": 1}},
    }
    pod = {"containers": [container], "hostIPC": True, "volumes": [{"emptyDir": {"sizeLimit": 9}}]}
    assert unknown_template_fields({"metadata": {"creationTimestamp": None}, "spec": pod}) == []
