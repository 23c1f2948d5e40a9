"""What an earlier version left in a cluster is accepted, and taken over as it is."""

import copy

import pytest
import yaml

from sandbox.kubelets import Kubelets
from sandbox.launcher import Operator
from tests.cluster.builders import session, template, wait_for_reason, wait_for_status
from tests.cluster.replicated import published, renderer
from tests.compatibility import stored


def text(bodies):
    """Each leader proves a lower bound anew, and finds its own reasons for a pool's size."""
    bodies = copy.deepcopy([body for _, body in sorted(bodies.items())])
    for body in bodies:
        if body.get("status", {}).get("cost", {}).pop("lowerBound", None) is not None:
            del body["metadata"]["managedFields"], body["metadata"]["resourceVersion"]
        if body["kind"] == "ServerPool":
            del body["metadata"]["managedFields"], body["metadata"]["resourceVersion"]
            body["status"] = [body["status"][count] for count in ("idle", "starting", "inUse")]
    return yaml.safe_dump(bodies)


def by_name(api):
    return {(body["kind"], body["metadata"]["name"]): body for body in stored.objects(api)}


@pytest.mark.parametrize("file", sorted(stored.FOLDER.iterdir()), ids=lambda file: file.stem)
def test_stored_objects_are_taken_over_without_a_change(plane, api, file):
    stored.restore(api, file)
    before = by_name(api)
    later = {"ServerPool"} if file.stem == "0.1.0" else set()
    assert {kind for kind, _ in before} == set(stored.KINDS) - later

    # The recorded times are long past, and no move may time out for that.
    with Operator(plane, "--start-timeout=1e9", "--drain-time=1e9", "--move-hold=1e9"):
        nowhere = template(nodeSelector={"no": "where"})
        for newcomer in (session("new", "home"), renderer("new", {"home": 1})):
            newcomer["spec"]["template"] = nowhere
            wait_for_reason(api, api.create(newcomer))  # So all before it have been planned.
        after = {key: body for key, body in by_name(api).items() if key[1] != "new"}
        assert text(after) == text(before)

        with Kubelets(api):
            wait_for_status(api, before["Renderer", "starting"], lambda s: published(s) == ["far"])
