"""A match, from `kubectl apply` to a player's first packet and to its end."""

import json

import pytest

from sandbox.real.player import ask, endpoint
from tests.cluster.builders import condition, wait_for_phase
from tests.e2e.playing import match, wait_for_ready


@pytest.mark.short
@pytest.mark.parametrize(("site", "code", "phase"), [("ams", 0, "Succeeded"), ("lon", 3, "Failed")])
def test_a_match_answers_at_the_address_in_its_status_until_it_ends(
    cluster, api, tmp_path, site, code, phase
):
    body, file = match("derby", site), tmp_path / "match.json"
    file.write_text(json.dumps(body))
    cluster.kubectl("apply", f"--filename={file}")
    status = wait_for_ready(api, body)
    assert (status["node"], status["site"]) == (cluster.nodes[site], site)
    where = endpoint(status)
    assert ask(cluster, where, "hello") == f"hello {status['podName']}"
    told = [ask(cluster, where, f"env EDGEPLACE_{name}") for name in ("ADDRESS", "PORT_GAME")]
    assert told == [where[0], str(where[1])]

    ask(cluster, where, f"exit {code}")
    assert condition(wait_for_phase(api, body, phase), "Ready")["status"] == "False"
    assert ask(cluster, where, "hello", timeout=0.5) is None


def test_a_slow_server_is_ready_only_once_it_answers(cluster, api):
    body = api.create(match("slow", "fra", "--start-seconds=10"))
    assert condition(wait_for_phase(api, body), "Ready")["status"] == "False"
    status = wait_for_ready(api, body)
    assert ask(cluster, endpoint(status), "hello") == f"hello {status['podName']}"


def test_matches_on_one_node_each_answer_on_their_own_port(cluster, api):
    bodies = api.create_all(match(f"cup-{number}", "fra") for number in range(4))
    statuses = [wait_for_ready(api, body) for body in bodies]
    assert {status["node"] for status in statuses} == {cluster.nodes["fra"]}
    for status in statuses:
        assert ask(cluster, endpoint(status), "hello") == f"hello {status['podName']}"
