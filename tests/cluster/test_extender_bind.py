"""Binding through a standby, which only a caller with a client certificate may do."""

import urllib3

from sandbox.chart import NAMESPACE
from sandbox.schedulers import shipped
from tests.cluster.builders import near_and_far, pod
from tests.cluster.ordinary import annotated, node_of, wait_until_known


def test_a_standby_filters_and_binds_for_kube_scheduler(plane, api, start_operator):
    plane.namespace(NAMESPACE)
    held = {"holderIdentity": "another", "leaseDurationSeconds": 3600}
    lease = {"metadata": {"name": "edgeplace", "namespace": NAMESPACE}, "spec": held}
    api.create({"apiVersion": "coordination.k8s.io/v1", "kind": "Lease"} | lease)
    authority = str(plane.authority.certificate)
    server, caller = plane.authority.issue("extender"), plane.authority.issue("kube-scheduler")
    operator = start_operator(
        f"--extender-tls-cert={server.certificate}",
        f"--extender-tls-key={server.key}",
        f"--extender-client-ca={authority}",
        leader_elect=True,
    )
    url = operator.extender_url.replace("http:", "https:")
    certificate, key = map(str, caller)
    client = urllib3.PoolManager(ca_certs=authority, cert_file=certificate, key_file=key)
    wait_until_known(url, api.create_all(near_and_far()), client)

    tls = {"caFile": authority, "certFile": certificate, "keyFile": key}
    earlier = len(plane.writes())
    with plane.scheduler(shipped("default", url, bindVerb="bind", enableHTTPS=True, tlsConfig=tls)):
        placed = api.create(annotated("placed", "home"))
        assert node_of(api, placed) == "near"

    def bind(body, node, **changes):
        name, uid = body["metadata"]["name"], body["metadata"]["uid"]
        request = {"PodName": name, "PodNamespace": "default", "PodUID": uid, "Node": node}
        return client.request("POST", f"{url}/bind", json=request | changes).json()["Error"]

    assert bind(placed, "near") == ""  # Again, as after a lost reply.
    assert "already assigned" in bind(placed, "far")
    unbound = api.create(pod("unbound"))
    assert "UID" in bind(unbound, "far", PodUID="of-an-earlier-pod")
    assert "not found" in bind(unbound, "far", PodName="absent")
    assert bind(unbound, "nowhere") == "edgeplace knows no node nowhere"
    assert "nodeName" not in api.get("Pod", "unbound")["spec"]
    done = [write for write in plane.writes()[earlier:] if write.status < 300]
    assert [(write.resource, write.name) for write in done] == [("pods/binding", "placed")]
    assert operator.metrics()["edgeplace_leader"] == 0
