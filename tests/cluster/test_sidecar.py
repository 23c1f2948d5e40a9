"""Pods with the SDK's sidecar, as the real API server judges them."""

import pytest

from tests.sdk.test_pod_spec import spec, with_sidecar

CONFINED = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}
POD = {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}}
LIMITS = {"cpu": "1", "memory": "1Gi"}


@pytest.mark.parametrize(
    ("own", "whole", "qos"),
    [
        ({"requests": LIMITS}, {}, "Burstable"),
        ({"limits": LIMITS, "requests": {"cpu": "1000m"}}, {}, "Guaranteed"),
        ({"limits": LIMITS}, {"limits": LIMITS, "requests": LIMITS}, "Guaranteed"),
    ],
)
def test_it_is_restricted_and_keeps_the_pods_qos_class(plane, own, whole, qos):
    namespace = plane.namespace("confined", {"pod-security.kubernetes.io/enforce": "restricted"})
    server = {"securityContext": CONFINED, "resources": own}
    given = spec(server, securityContext=POD, **({"resources": whole} if whole else {}))
    metadata = {"name": "arena", "namespace": namespace}
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": metadata, "spec": with_sidecar(given)}
    assert plane.api.create(pod, dryRun="All")["status"]["qosClass"] == qos
