"""Kustomizations and charts, built by the real programs; and files that are no manifests."""

import shutil

import pytest

from edgeplace_operator.files.manifests import read_manifests
from edgeplace_operator.files.text import InputError

NODE = "apiVersion: v1\nkind: Node\nmetadata:\n  name: a\n"
BASE = {"base/node.yaml": NODE, "base/kustomization.yaml": "resources: [node.yaml]"}
CHART = {
    "Chart.yaml": "apiVersion: v2\nname: c\nversion: 1.0.0\n",
    "values.yaml": "name: b\n",
    "templates/node.yaml": NODE.replace("name: a", "name: {{ .Values.name }}"),
}


def overlay(name):
    return {
        f"{name}/kustomization.yaml": "resources: [../base]\npatches: [{path: patch.yaml}]",
        f"{name}/patch.yaml": NODE + f"  labels: {{stage: {name}}}\n",
    }


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"needs {program} on the PATH")


@pytest.fixture
def read(tmp_path):
    def read(files, path=""):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        return [each.body["metadata"] for each in read_manifests([str(tmp_path / path)]).manifests]

    return read


@needs("kubectl")
@pytest.mark.parametrize("path", ["", "prod", "prod/kustomization.yaml"])
def test_an_overlay_is_built(read, path):
    assert read(BASE | overlay("prod"), path) == [{"name": "a", "labels": {"stage": "prod"}}]


@needs("kubectl")
def test_a_build_that_fails_says_why(read):
    with pytest.raises(InputError, match=r"`kubectl kustomize .*` failed: .*base"):
        read(overlay("prod"))


def test_one_of_several_overlays_must_be_named(read):
    with pytest.raises(InputError, match=r"several overlays; name one of .*dev, .*prod"):
        read(BASE | overlay("prod") | overlay("dev"))


@needs("helm")
def test_a_chart_is_built(read):
    assert read(CHART) == [{"name": "b"}]


def test_without_the_program_the_command_is_given(read, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert read(BASE) == [{"name": "a"}]
    with pytest.raises(InputError, match="output of `kubectl kustomize "):
        read(overlay("prod"))
    with pytest.raises(InputError, match="output of `helm template "):
        read(CHART)


@pytest.mark.parametrize(
    ("text", "seems"),
    [
        ("from,to,rtt\na,b,5\n", "a table.*edgeplace import"),
        ("<graphml>\n</graphml>", "a GraphML topology"),
        (NODE + "{{- if .Values.x }}\n", "a Helm template"),
    ],
)
def test_another_kind_of_file_is_named(read, text, seems):
    with pytest.raises(InputError, match=f"seems to be {seems}"):
        read({"file": text}, "file")
