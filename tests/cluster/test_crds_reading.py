"""The manifest reader beside the real kubectl."""

import json
import random

import pytest

from edgeplace_operator.api.documents import load_documents
from edgeplace_operator.api.kinds import KINDS
from edgeplace_operator.files.manifests import LIMITS, read_manifests
from tests.api.samples import sample
from tests.cluster.builders import node, pod

HEADING = "apiVersion: v1\nkind: ConfigMap\nmetadata: {name: a}\n"
SCALARS = """
    y Y n no No NO nO yes on Off true tRue nulL 0 -0 +1 010 08 0o17 0x1F 0X1f 0b11 -0b11 0x 1_000 _1
    1e3 1E3 1e-3 1e 1.0 1. .5 -.5 .5_0 1.5e+3 1e7 0.1234567891 1e21 1e400 1:30 2026-01-31 1.2.3 =
    2026-01-31T10:00:00Z 9223372036854775807 37.81S 500m 1Gi inf .Nan 'no' "1e3" "\\u00e9\\x41"
""".split()  # noqa: SIM905
STRUCTURES = """\
nulls: [~, null, Null, NULL]
tagged: [!!str no, !!str 1, !!int "3", !!float 1, !!binary aGk=, !own text]
folded: >-
  one
  two
kept: |+
  one

base: &base {a: 1, b: [2]}
other: &other {a: 3, c: 4}
before: {<<: *base, a: 5}
after: {a: 5, <<: *base}
several: {<<: [*base, *other]}
quoted: {"<<": 1}
? long key
: [*base, {x}]
"""


def as_kubectl_reads(plane, path):
    read = plane.kubectl("annotate", "--local", "-f", path, "absent-", "-o", "json")
    return json.loads(read.stdout)


def random_scalars(count):
    chance = random.Random(3)
    pieces = [*"00011789", *"._+-eExob"]
    words = ("".join(chance.choices(pieces, k=chance.randint(1, 6))) for _ in range(count))
    return sorted(set(words) - {"-"})


def test_yaml_means_what_it_means_to_kubectl(control_plane, tmp_path):
    scalars = SCALARS + random_scalars(3000)
    entries = "".join(f"- {text}: {text}\n" for text in scalars)
    text = f"{HEADING}{STRUCTURES}scalars:\n{entries}"
    (tmp_path / "m.yaml").write_text(text)

    theirs = as_kubectl_reads(control_plane, tmp_path / "m.yaml")
    (document,) = load_documents(text, LIMITS)

    both = zip(scalars, document.value.pop("scalars"), theirs.pop("scalars"), strict=True)
    assert [(text, one, other) for text, one, other in both if one != other] == []
    assert document.value | {"metadata": None} == theirs | {"metadata": None}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_windows_means_what_it_means_to_kubectl(control_plane, tmp_path, encoding):
    body = sample("VRUser", game="GAME")
    lines = "".join(f"{key}: {json.dumps(value)}\n" for key, value in body.items())
    text = "---\n# a remark\n---\n" + lines.replace("GAME", "Zoë\n  and Bo") + "---\n"
    path = tmp_path / "m.yaml"
    path.write_text(text, encoding=encoding, newline="\r\n")
    (manifest,) = read_manifests([str(path)]).manifests
    assert manifest.body["spec"] == as_kubectl_reads(control_plane, path)["spec"]


@pytest.mark.parametrize("output", ["yaml", "json"])
def test_what_kubectl_get_prints_is_read_as_it_is_stored(plane, api, tmp_path, output):
    bodies = [sample(kind) for kind in KINDS] + [node("edge-1", "fra"), pod("a", "edge-1")]
    bodies.append(sample("VRUser", "odd", site="no", game="1e3"))
    plane.kubectl("apply", "-f-", stdin="".join(map(json.dumps, bodies)))
    status = {"phase": "Running", "node": "edge-1", "players": [{"name": "ana", "latencyMs": 3}]}
    api.patch("GameSession", "sample", {"status": status}, subresource="status")
    printed = plane.kubectl(
        "get", "nodes,pods,edgeplace", "-A", "--show-managed-fields", "-o", output
    )
    (tmp_path / "state").write_text(printed.stdout)

    reading = read_manifests([str(tmp_path / "state")])

    assert (len(reading.manifests), reading.warnings) == (len(bodies), [])
    for manifest in reading.manifests:
        read = manifest.body
        stored = api.get(read["kind"], read["metadata"]["name"])
        assert read["metadata"]["managedFields"]
        assert read["spec"] == stored["spec"]
        if read["kind"] in KINDS:
            assert read.get("status") == stored.get("status")
