"""What the real helm renders, as judged by the real API server and the operator's own parser."""

import json
import subprocess

import pytest
import typer
import yaml

from edgeplace_operator.cli import app
from sandbox.chart import CHART, NAMESPACE, render, the, values_file
from sandbox.control_plane import CHECKOUT
from tests.chart.prometheus import alerts, dashboards, program

EVERYTHING = {
    "commonLabels": {"team": "edge"},
    "image": {"repository": "example.com/edgeplace", "digest": "sha256:" + 64 * "a"},
    "imagePullSecrets": [{"name": "login"}],
    "watchNamespaces": ["default", "kube-public"],
    "log": {"level": "debug", "format": "json"},
    "placement": {
        "algorithms": {"sessions": "map-mind", "vr": "fqea-h"},
        "timeLimitSeconds": 0.5,
        "scarcityPricing": False,
        "batchWindowSeconds": 0.25,
    },
    "moves": {
        "minGain": 0.1,
        "holdSeconds": 0,
        "cooldownSeconds": 2_000_000,
        "maxConcurrent": 0,
        "drainSeconds": 5,
        "startTimeoutSeconds": 60,
    },
    "extraArgs": ["--seed=7"],
    "extraEnv": [{"name": "TZ", "value": "UTC"}],
    "priorityClassName": "system-cluster-critical",
    "tolerations": [{"key": "edge", "operator": "Exists"}],
    "topologySpreadConstraints": [
        {"maxSkew": 1, "topologyKey": "edgeplace.dev/site", "whenUnsatisfiable": "ScheduleAnyway"}
    ],
    "podLabels": {"tier": "control", "app.kubernetes.io/component": "mistaken"},
    "podAnnotations": {"note": "a: b"},
    "podDisruptionBudget": {"maxUnavailable": "50%"},
    "extender": {
        "tlsSecretName": "extender",
        "service": {"type": "NodePort", "nodePort": 30888, "clusterIP": "10.96.0.88"},
    },
    "metrics": {
        "serviceMonitor": {"enabled": True, "labels": {"release": "prometheus"}},
        "prometheusRule": {"enabled": True, "disabled": ["EdgeplaceApiErrors"]},
        "dashboards": {"enabled": True, "annotations": {"grafana_folder": "Edge"}},
    },
    "networkPolicy": {
        "enabled": True,
        "metricsFrom": [{"namespaceSelector": {"matchLabels": {"role": "monitoring"}}}],
        "extenderFrom": [{"ipBlock": {"cidr": "192.0.2.0/24"}}],
    },
}


@pytest.fixture(scope="module")
def everything(control_plane):
    return render(
        control_plane, EVERYTHING, release="a.release-with-a-name-of-the-greatest-length-allowed"
    )


def of_kind(kind, objects):
    return [body for body in objects if body["kind"] == kind]


def test_lint_passes(control_plane):
    files = (CHECKOUT / "scripts" / "kind-values.yaml", values_file(control_plane, EVERYTHING))
    for flags in ([], *([f"--values={file}"] for file in files)):
        result = control_plane.helm("lint", "--strict", CHART, *flags, check=False)
        assert result.returncode == 0, result.stdout


def test_the_api_server_takes_every_object(control_plane, everything):
    control_plane.namespace(NAMESPACE)
    built_in = [body for body in everything if "coreos" not in body["apiVersion"]]
    for body in built_in:
        assert control_plane.api.create(body, dryRun="All")["metadata"]["labels"]["team"] == "edge"
    optional = {"NetworkPolicy", "PodDisruptionBudget", "ConfigMap", "DaemonSet"}
    assert optional <= {body["kind"] for body in built_in}


def parsed(objects):
    """The operator's container, and its flags as the command reads them."""
    (container,) = the("Deployment", objects)["spec"]["template"]["spec"]["containers"]
    name, *flags = container["args"]
    command = typer.main.get_command(app).commands[name]
    return container, command.make_context(name, flags, resilient_parsing=False).params


def test_by_default_prices_are_on_and_there_is_no_window(control_plane):
    container, given = parsed(render(control_plane, {}))
    assert (given["scarcity_pricing"], given["batch_window"]) == (True, 0)
    assert given["sdk_image"] == container["image"]


def test_the_command_takes_every_flag(everything):
    container, given = parsed(everything)
    assert (given["scarcity_pricing"], given["batch_window"]) == (False, 0.25)
    assert given["sdk_image"] == container["image"]
    assert (given["max_moves"], given["move_hold"], given["move_cooldown"]) == (0, 0, 2e6)
    assert (given["min_gain"], given["time_limit"], given["seed"]) == (0.1, 0.5, 7)
    assert list(given["namespace"]) == EVERYTHING["watchNamespaces"]
    assert list(given["algorithm"]) == ["sessions=map-mind", "vr=fqea-h"]
    assert container["image"] == f"example.com/edgeplace@{EVERYTHING['image']['digest']}"


def test_selectors_and_ports_lead_to_the_right_pods(everything):
    owners = (the(kind, everything)["spec"]["template"] for kind in ("Deployment", "DaemonSet"))
    pods = {pod["spec"]["containers"][0]["name"]: pod for pod in owners}

    def selected(labels):
        return [n for n, pod in pods.items() if labels.items() <= pod["metadata"]["labels"].items()]

    assert selected(the("PodDisruptionBudget", everything)["spec"]["selector"]["matchLabels"]) == [
        "operator"
    ]
    assert selected(the("NetworkPolicy", everything)["spec"]["podSelector"]["matchLabels"]) == [
        "operator"
    ]
    monitor, scraped = the("ServiceMonitor", everything)["spec"], []
    for service in of_kind("Service", everything):
        (name,), (port,) = selected(service["spec"]["selector"]), service["spec"]["ports"]
        assert port["targetPort"] in [
            p["name"] for p in pods[name]["spec"]["containers"][0]["ports"]
        ]
        watched = (
            monitor["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
        )
        scraped += [name] if watched and port["name"] == monitor["endpoints"][0]["port"] else []
    assert sorted(scraped) == ["operator", "probe"]


def test_alerts_and_dashboards_come_through_whole(everything, tmp_path):
    maps = (body["data"].items() for body in of_kind("ConfigMap", everything))
    assert {name: json.loads(text) for data in maps for name, text in data} == {
        f"edgeplace-{name}.json": board for name, board in dashboards().items()
    }
    spec = the("PrometheusRule", everything)["spec"]
    kept = [rule for name, rule in alerts().items() if name != "EdgeplaceApiErrors"]
    assert spec["groups"][0]["rules"] == kept
    (tmp_path / "rules.yaml").write_text(yaml.safe_dump(spec))
    subprocess.run([program("promtool"), "check", "rules", tmp_path / "rules.yaml"], check=True)


@pytest.mark.parametrize(
    ("setting", "complaint"),
    [
        ("replicas=3", "replicas"),
        ("log.level=verbose", "log/level"),
        ("placement.algorithms.sessions=arpa", "algorithms/sessions"),
        ("watchNamespaces={Games}", "watchNamespaces"),
        ("moves.holdSeconds=9999999999", "holdSeconds"),
        ("moves.cooldownSeconds=1e10", "cooldownSeconds"),
        ("moves.drainSeconds=1e10", "drainSeconds"),
        ("moves.startTimeoutSeconds=1e10", "startTimeoutSeconds"),
        ("extender.port=8080", "extender.port and metrics.port"),
        ("extender.service.nodePort=30888", "type=NodePort"),
        ("metrics.prometheusRule.enabled=true,metrics.prometheusRule.disabled={Oops}", "Oops"),
    ],
)
def test_a_wrong_value_is_named(control_plane, setting, complaint):
    result = control_plane.helm("template", CHART, f"--set={setting}", check=False)
    assert result.returncode and complaint in result.stderr


def test_a_probe_on_a_busy_node_is_given_minutes(everything):
    (container,) = the("DaemonSet", everything)["spec"]["template"]["spec"]["containers"]
    for name, minutes in {"startupProbe": 10, "livenessProbe": 5}.items():
        check = container[name]
        assert check["periodSeconds"] * check["failureThreshold"] >= minutes * 60
        assert check["timeoutSeconds"] >= 5


@pytest.mark.parametrize(
    ("requests", "warned"),
    [
        ({}, False),
        ({"cpu": 0, "memory": "0Mi"}, False),
        ({"cpu": "30m", "memory": "80Mi"}, True),
        ({"cpu": 0.05}, True),
        ({"memory": None}, True),  # Kubernetes then requests the limit.
    ],
)
def test_the_notes_warn_of_probes_with_requests(control_plane, requests, warned):
    values = {"crds": {"install": False}, "probe": {"resources": {"requests": requests}}}
    flags = ("--dry-run=client", f"--values={values_file(control_plane, values)}")
    notes = control_plane.helm("install", "notes", CHART, *flags).stdout.partition("NOTES:")[2]
    assert ("WARNING: the probes request" in notes) == warned


def test_the_port_of_an_extender_that_is_off_is_free(control_plane):
    values = {"extender": {"enabled": False}, "metrics": {"port": 8888}}
    assert parsed(render(control_plane, values))[1]["metrics_address"] == ":8888"
