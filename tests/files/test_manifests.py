"""Manifests as people, their editors and kubectl write them."""

import codecs
import io
import itertools
import json
import sys
from pathlib import Path

import pytest

from edgeplace_operator.files.manifests import Reading, read_manifests
from edgeplace_operator.files.text import InputError
from tests.api.samples import LIMITS, sample

SESSION = """\
apiVersion: edgeplace.dev/v1alpha1
kind: GameSession
metadata:
  name: match
spec:
  players:
  - name: Zoë
    site: fra
  template:
    spec:
      containers:
      - name: server
        resources: {requests: {cpu: 500m}}
"""
CONTAINER = {"name": "server", "resources": {"requests": {"cpu": "500m"}}}
BODY = {
    "apiVersion": "edgeplace.dev/v1alpha1",
    "kind": "GameSession",
    "metadata": {"name": "match", "namespace": "default"},
    "spec": {
        "players": [{"name": "Zoë", "site": "fra"}],
        "template": {"spec": {"containers": [CONTAINER]}},
    },
}
NODE = "apiVersion: v1\nkind: Node\nmetadata: {name: edge-1}\n"
ABOUT = "m.yaml: GameSession default/match: "


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(content):
    Path("m.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_manifests(["m.yaml"])


def bodies(content):
    reading = read(content)
    assert reading.warnings == []
    return [manifest.body for manifest in reading.manifests]


def errors(content):
    with pytest.raises(InputError) as refusal:
        read(content)
    return str(refusal.value).splitlines()


def listing(items, kind="List"):
    return json.dumps({"apiVersion": "v1", "kind": kind, "items": items})


@pytest.mark.parametrize("text", [SESSION, json.dumps(BODY, indent=1)], ids=["yaml", "json"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_encodings_and_line_ends(text, newline, mark, encoding):
    assert bodies(mark + text.replace("\n", newline).encode(encoding)) == [BODY]


@pytest.mark.parametrize(
    "text",
    [
        f"---\n---\n# nothing\n---\n{SESSION}---\n\n--- # the end\n",
        SESSION.replace("\n", " # a remark\n"),
        f"{SESSION}...\n",
        f"\ufeff# one file\n\ufeff---\n{SESSION}",
        f"{SESSION}  maxLatencyMs:\nstatus: null\n",
        f"apiVersion: apps/v1\nkind: Deployment\nspec: {{a: 1, a: 2}}\n---\n{SESSION}",
        f"apiVersion: example.com/v1\nkind: Renderer\n---\n{SESSION}",
        listing([BODY]),
        listing([json.loads(listing([BODY]))]),
        listing([]) + listing(None) + json.dumps(BODY),
        f"{listing([])}\n---\n{SESSION}",
    ],
    ids=itertools.count(),
)
def test_what_surrounds_an_object_changes_nothing(text):
    assert bodies(text) == [BODY]


@pytest.mark.parametrize("text", ["", "\n", "# nothing\n", "---\n"])
def test_an_empty_file_gets_a_warning(text):
    assert read(text) == Reading([], ["m.yaml: is empty"])


def test_the_items_of_a_typed_list_need_no_kind():
    (node,) = bodies(listing([{"metadata": {"name": "edge-1"}}], "NodeList"))
    assert node["kind"] == "Node"


def test_anchors_and_merges_give_separate_values():
    players = (
        "  - &ana {name: ana, location: {latitude: 1, longitude: 2}}\n  - {<<: *ana, name: bo}"
    )
    (body,) = bodies(SESSION.replace("  - name: Zoë\n    site: fra", players))
    ana, bo = body["spec"]["players"]
    assert bo == ana | {"name": "bo"}
    assert bo["location"] is not ana["location"]


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(SESSION.encode("utf-16"))))
    (manifest,) = read_manifests(["-"]).manifests
    assert (manifest.body, manifest.source) == (BODY, "standard input")


def test_a_folder_is_read_in_order_and_each_file_once():
    files = {
        "b.yml": SESSION,
        "a/n.YAML": NODE,
        "values.yaml": "a: 1",
        ".git/x.yaml": "{",
        "x": "{",
    }
    for name, text in files.items():
        Path("top", name).parent.mkdir(parents=True, exist_ok=True)
        Path("top", name).write_text(text, encoding="utf-8")
    reading = read_manifests(["top", "top/b.yml"])
    assert [manifest.source for manifest in reading.manifests] == ["top/b.yml", "top/a/n.YAML"]
    assert reading.warnings == [
        "top/values.yaml: line 1: skipped, as it is not a Kubernetes object"
    ]


def test_paths_that_hold_nothing_are_all_reported():
    Path("empty").mkdir()
    with pytest.raises(InputError, match=r"gone: cannot be read: No such.*\nempty: has no \.yaml"):
        read_manifests(["gone", "empty"])


def test_generated_names_differ():
    text = SESSION.replace("name: match", "generateName: match-")
    first, second = bodies(f"{text}---\n{text}")
    assert first["metadata"]["name"] != second["metadata"]["name"]


@pytest.mark.parametrize("site", ["no", "1e3", "010", "y"])
def test_a_site_that_yaml_takes_for_something_else_needs_quotes(site):
    (message,) = errors(SESSION.replace("fra", site))
    assert message.startswith(f"{ABOUT}spec.players[0].site: must be a string, not ")
    assert "put it in quotes" in message
    assert bodies(SESSION.replace("fra", f"'{site}'"))[0]["spec"]["players"][0]["site"] == site


def test_such_a_site_as_a_key_is_renamed_as_by_kubectl_with_a_warning():
    reading = read(SESSION.replace("site: fra", "latenciesMs: {no: 5, 1e3: 6, 7: 7}"))
    (player,) = reading.manifests[0].body["spec"]["players"]
    assert player["latenciesMs"] == {"false": 5, "1000": 6, "7": 7}
    assert reading.warnings == [
        'm.yaml: line 8: kubectl reads the key no as "false"; put it in quotes',
        'm.yaml: line 8: kubectl reads the key 1e3 as "1000"; put it in quotes',
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SESSION.encode("cp1252"), "line 7: byte 0xeb is not UTF-8; save the file as UTF-8"),
        (SESSION.replace("    site", "\tsite"), "indent with spaces, not tabs"),
        (SESSION.replace("fra", "fra\n    site: ams"), 'line 9: duplicate key "site"'),
        ('{"kind": "Node",\n"apiVersion": "v1",\n"kind": "Node"}', 'line 3: duplicate key "kind"'),
        (SESSION + "apiVersion: v1\nkind: Service\n", 'line 15: duplicate key "kind"'),
        (f"{SESSION}---\n{SESSION}", "metadata.name: duplicate of the one in m.yaml, from line 1"),
        (f"```yaml\n{SESSION}```", "remove the Markdown fence"),
        (SESSION.replace(": ", ":\xa0", 1), "replace the no-break space"),
        ('{\n// mine\n"kind": "Node"}', "JSON has no comments"),
        (SESSION.replace("fra", "*home"), "line 8: *home needs a finished &home"),
        (SESSION.replace("fra", "{{ .Values.site }}"), "line 8: a key is a list or a mapping"),
        (SESSION + "  maxLatencyMs: .inf\n", "line 14: .inf is not a number"),
        (SESSION.replace("Zoë", "Z\0"), "line 7: has a control character"),
        ('{"kind": "Node",\n"spec" {}}', "line 2: not valid JSON"),
        ('{"kind": "Node"}\n\n{"a": "\\ud800"}', "line 3: not valid JSON"),
        ("- a\n", "line 1: expected a Kubernetes object, not a list"),
        (listing([{"kind": "Pod"}]), "line 1: items[0]: apiVersion: is required"),
        (SESSION.replace("GameSession", "Gamesession"), 'did you mean "GameSession"?'),
        (SESSION.replace("edgeplace.dev", "edgeplace.io"), "must be edgeplace.dev/v1alpha1"),
        (NODE.replace("Node", "node"), 'did you mean "Node"?'),
        (SESSION.replace("players", "palyers"), f"{ABOUT}spec.palyers: unknown field; did you"),
        (SESSION.replace("containers", "contianers"), 'did you mean "containers"?'),
        (SESSION.replace("500m", "500 m"), 'requests.cpu: "500 m" is not a quantity'),
        (SESSION + "status: {node: 7}\n", f"{ABOUT}status.node: must be a string"),
        (NODE + "status: {allocatable: {memory: 8GB}}", "Node edge-1: status.allocatable.memory: "),
        (NODE + "spec: {taints: [{key: a}]}", "Node edge-1: spec.taints[0].effect: is required"),
        (NODE + "spec: {taints: [{key: a, efect: NoExecute}]}", 'did you mean "effect"?'),
        (NODE.replace("}", ", labels: {edgeplace.dev/latitude: '-37.8'}}"), "as in 37.81S"),
    ],
    ids=itertools.count(),
)
def test_a_mistake_is_named_with_its_place(content, message):
    lines = errors(content)
    assert all(line.startswith("m.yaml: ") for line in lines)
    assert any(message in line for line in lines), lines


def test_a_misspelt_field_in_a_template_is_kept_and_reported():
    application = sample("EdgeApplication")
    application["spec"]["components"][1]["template"]["spec"]["toleration"] = []
    reading = read(f"{SESSION.replace('resources', 'resource')}---\n{json.dumps(application)}")
    assert reading.manifests[1].body == application
    assert [warning.split(": ", 2)[2] for warning in reading.warnings] == [
        'spec.template.spec.containers[0].resource: unknown field; did you mean "resources"?',
        'spec.components[1].template.spec.toleration: unknown field; did you mean "tolerations"?',
    ]


def test_a_pod_from_a_newer_cluster_is_read():
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "a"}, "spec": {"novelty": 1}}
    reading = read(json.dumps(pod))
    assert len(reading.manifests) == 1
    assert reading.warnings == ["m.yaml: Pod default/a: spec.novelty: unknown field"]


def test_every_bad_object_is_counted_and_the_first_fifty_are_listed():
    lines = errors(listing([sample("VRUser", f"u{index}", game=7) for index in range(60)]))
    assert "VRUser default/u49: spec.game" in lines[49]
    assert lines[50:] == ["and 10 more problems"]


@pytest.mark.parametrize("field", LIMITS)
def test_a_resource_at_a_limit_is_read_without_a_warning(field):
    limit, make = LIMITS[field]
    body = make(limit)
    assert bodies(json.dumps(body)) == [body]


def test_a_resource_too_large_for_a_cluster_is_read_with_a_warning():
    latencies = {f"site-{index}": 10 for index in range(100)}
    demand = [{"name": f"d{index}", "load": 1, "latenciesMs": latencies} for index in range(2000)]
    reading = read(json.dumps(sample("Renderer", demand=demand)))
    assert len(reading.manifests) == 1
    assert "is too large for a cluster to store" in reading.warnings[0]
