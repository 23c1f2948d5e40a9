"""Asks for a game server near some players, and prints where they should connect.

pip install kubernetes
kubectl apply -f examples/serverpool.yaml
python examples/matchmaker.py 'ana={"fra": 12, "ams": 19}' 'ben={"ams": 8}'
"""

import json
import sys

from kubernetes import client, config, watch

SESSIONS = {
    "group": "edgeplace.dev",
    "version": "v1alpha1",
    "namespace": "default",
    "plural": "gamesessions",
}


def start_match(api: client.CustomObjectsApi, latencies: dict[str, dict[str, float]]) -> str:
    """Takes what each player's client measured, by site. Returns HOST:PORT."""
    body = {
        "apiVersion": "edgeplace.dev/v1alpha1",
        "kind": "GameSession",
        "metadata": {"generateName": "match-"},
        "spec": {
            "players": [{"name": name, "latenciesMs": ms} for name, ms in latencies.items()],
            "maxLatencyMs": 40,
            "latencyRelaxation": [{"afterSeconds": 10, "maxLatencyMs": 80}],
            "placementTimeoutSeconds": 30,
            "ttlSecondsAfterFinished": 300,
            "pool": "skirmish",
            "data": {"map": "harbour"},
        },
    }
    name = api.create_namespaced_custom_object(**SESSIONS, body=body)["metadata"]["name"]
    only = {"field_selector": f"metadata.name={name}", "timeout_seconds": 120}
    reason = "no answer from the operator"
    for event in watch.Watch().stream(api.list_namespaced_custom_object, **SESSIONS, **only):
        status = event["object"].get("status", {})
        ready = next((c for c in status.get("conditions", ()) if c["type"] == "Ready"), {})
        if ready.get("status") == "True":
            return f"{status['address']}:{status['ports'][0]['port']}"
        reason = ready.get("message", reason)
        if status.get("phase") in ("Rejected", "Failed", "Succeeded"):
            break
    api.delete_namespaced_custom_object(**SESSIONS, name=name)
    raise RuntimeError(f"no server for {name}: {reason}")


if __name__ == "__main__":
    config.load_config()
    players = {name: json.loads(ms) for name, ms in (word.split("=") for word in sys.argv[1:])}
    print(start_match(client.CustomObjectsApi(), players))
