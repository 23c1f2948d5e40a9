"""The CRDs on a real API server, which must judge resources as `plan` does."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from edgeplace_operator.api.crds import crd_files
from edgeplace_operator.api.kinds import KINDS, find_problems
from sandbox.client import ApiError
from tests.api.mutations import mutants
from tests.api.refusals import REFUSALS
from tests.api.samples import LIMITS, sample


def refusal(api, body):
    """The server's message, or None if it would create the object."""
    path = api.path(body["kind"], namespace="default")
    try:
        api.request("POST", path, body, dryRun="All", fieldValidation="Strict")
    except ApiError as error:
        assert 400 <= error.status < 500, error
        return error.message
    return None


def test_the_printed_crds_apply_without_a_warning(control_plane):
    text = "".join(crd_files().values())
    applied = control_plane.kubectl("apply", "--server-side", "--dry-run=server", "-f-", stdin=text)
    assert (len(applied.stdout.splitlines()), applied.stderr) == (len(KINDS), "")


def test_kubectl_lists_and_explains_every_kind(plane, api):
    plane.kubectl("apply", "-f-", stdin="".join(json.dumps(sample(kind)) for kind in KINDS))
    status = {"phase": "Running", "node": "edge-1", "address": "a.example", "ports": [{"port": 7}]}
    status["conditions"] = [{"type": "Ready", "status": "True"}]
    status["latency"] = {"meanMs": 12.5, "maxMs": 19}
    api.patch("GameSession", "sample", {"status": status}, subresource="status")

    short_names = ",".join(kind.short_names[0] for kind in KINDS.values())
    for asked in ("edgeplace", short_names):
        listed = plane.kubectl("get", asked, "--no-headers").stdout.splitlines()
        rows = {line.split(".")[0]: line.split()[1:] for line in listed if line}
        assert set(rows) == {kind.lower() for kind in KINDS}
    assert rows["gamesession"][:7] == ["Running", "edge-1", "a.example", "7", "12.5", "19", "True"]
    assert "last mile" in plane.kubectl("explain", "gsn.spec.players.accessMs").stdout


@pytest.mark.parametrize("mistake", REFUSALS.values(), ids=REFUSALS)
def test_a_mistake_is_refused_with_a_message_that_says_how_to_mend_it(control_plane, mistake):
    assert mistake.servers in refusal(control_plane.api, mistake.body)


def test_kubectl_apply_shows_the_message(plane):
    mistake = REFUSALS["no origin"]
    applied = plane.kubectl("apply", "-f-", stdin=json.dumps(mistake.body), check=False)
    assert applied.returncode == 1
    assert "spec.players[0]" in applied.stderr and mistake.servers in applied.stderr


def test_a_template_is_stored_whole(api):
    body = sample("GameSession")
    template = body["spec"]["template"]
    template["metadata"]["finalizers"] = ["example.com/keep"]
    template["spec"] |= {"tolerations": [{"operator": "Exists"}], "tolerashuns": {"a": [1.5]}}
    template["spec"]["containers"][0]["resources"]["claims"] = [{"name": "gpu"}]
    api.create(body)
    assert api.get("GameSession", "sample")["spec"] == body["spec"]


def test_a_status_from_a_newer_operator_is_stored_whole(api):
    api.create(sample("Renderer"))
    status = {"novelty": 1, "replicas": [{"node": "edge-1", "novelty": [2]}]}
    stored = api.patch("Renderer", "sample", {"status": status}, subresource="status")
    assert stored["status"] == status


def test_the_server_and_the_parser_accept_the_same_resources(control_plane):
    changes, bodies = zip(*mutants(1200, seed=2), strict=True)
    with ThreadPoolExecutor(4) as pool:
        refusals = list(pool.map(lambda body: refusal(control_plane.api, body), bodies))
    disagreements = [
        f"{change}: only {f'the server says {servers}' if servers else f'we say {ours[0]}'}"
        for change, servers, ours in zip(changes, refusals, map(find_problems, bodies), strict=True)
        if bool(servers) != bool(ours)
    ]
    assert not disagreements, "\n".join(disagreements)
    assert 200 < refusals.count(None) < 1000


@pytest.mark.parametrize("field", LIMITS)
def test_a_resource_at_a_limit_is_stored_and_one_beyond_is_not(api, field):
    limit, make = LIMITS[field]
    assert f"must have at most {limit} " in refusal(api, make(limit + 1))
    body = make(limit)
    assert api.create(body)["spec"] == body["spec"]
