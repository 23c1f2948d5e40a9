"""No object that the API server stores can stop the operator."""

from contextlib import suppress

from orjson import Fragment

from sandbox.client import ApiError
from tests.api.spoilt import nested, spoilt
from tests.cluster.builders import (
    condition,
    network,
    node,
    session,
    template,
    wait_for_phase,
    wait_for_reason,
    wait_for_status,
)


def test_a_template_with_a_status_is_refused_by_field(api, given, operator):
    given(node("a", "home"))
    bad = api.create(session("bad", "home", template=template() | {"status": "ready"}))
    wait_for_reason(api, bad, "spec.template.status", reason="InvalidSpec")
    wait_for_phase(api, api.create(session("good", "home")))


def test_whatever_the_schema_lets_through_ends_in_a_status(api, given, operator):
    given(network(("fra", "ams", 5)), node("fra-1", "fra", cpu=4000, memory="4000Gi", pods=999))
    logged, stored = len(operator.log()), []
    for body in spoilt(120, seed=7):
        with suppress(ApiError):  # The schema has caught it.
            stored.append(api.create(body))
            name, status = body["metadata"]["name"], {"status": body.get("status")}
            if body.get("status"):
                api.patch(body["kind"], name, status, subresource="status")
    assert len(stored) > 50
    wait_for_phase(api, api.create(session("good", "fra")))
    statuses = [wait_for_status(api, body, lambda s: condition(s, "Placed")) for body in stored]
    assert "InternalError" not in {condition(status, "Placed")["reason"] for status in statuses}
    assert operator.get("/metrics").status == 200
    assert "Traceback" not in operator.log()[logged:]


def test_json_too_deep_for_a_parser_spoils_neither_a_watch_nor_a_list(api, given, operator):
    given(node("a", "home"))
    path = api.path("GameSession", namespace="default")
    api.open(
        "POST", path, session("deep", "home", template=template(extra=Fragment(nested(3000))))
    ).drain_conn()
    try:
        wait_for_phase(api, api.create(session("first", "home")))
        operator.restart()
        wait_for_phase(api, api.create(session("second", "home")))
    finally:
        api.open("DELETE", f"{path}/deep").drain_conn()
