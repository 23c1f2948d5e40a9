"""What is generated from the models is current, and fit to serve as a manual."""

import re
from pathlib import Path

import pytest
import yaml

from edgeplace_operator.api.crds import definition
from edgeplace_operator.api.generate import generated_files
from edgeplace_operator.api.kinds import KINDS, find_kind
from edgeplace_operator.cli import crds

ROOT = Path(__file__).parents[2]
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)


def test_generated_files_are_current():
    files = generated_files()
    stale = [path for path, text in files.items() if (ROOT / path).read_text("utf-8") != text]
    assert not stale, "run python -m edgeplace_operator.api.generate"
    assert {path.relative_to(ROOT) for path in (ROOT / "crds").iterdir()} <= set(files)


def test_the_command_prints_the_folder(capsys):
    crds.command()
    printed = capsys.readouterr().out
    assert printed == "".join(path.read_text() for path in sorted((ROOT / "crds").iterdir()))
    loaded = yaml.load_all(printed, yaml.CSafeLoader)
    assert {crd["spec"]["names"]["kind"] for crd in loaded} == set(KINDS)


def version(kind):
    return definition(kind)["spec"]["versions"][0]


def fields(schema, path=""):
    for name, field in schema.get("items", schema).get("properties", {}).items():
        yield f"{path}.{name}", field
        yield from fields(field, f"{path}.{name}")


@every_kind
def test_every_field_is_described(kind):
    found = fields(version(kind)["schema"]["openAPIV3Schema"])
    bare = [path for path, field in found if not field.get("description")]
    assert bare == [".apiVersion", ".kind", ".metadata"]


@every_kind
def test_printer_columns_show_fields_that_exist(kind):
    types = {
        path: field.get("type")
        for path, field in fields(version(kind)["schema"]["openAPIV3Schema"])
    }
    types[".metadata.creationTimestamp"] = "string"
    for column in version(kind)["additionalPrinterColumns"]:
        path = re.sub(r"\[.*?\]", "", column["jsonPath"])
        assert types[path] == column["type"].replace("date", "string")


@every_kind
def test_workloads_and_only_they_have_a_status(kind):
    assert ("subresources" in version(kind)) == kind.namespaced


@pytest.mark.parametrize(
    "text", ["GameSession", "gamesessions", "gsn", "gamesessions.v1alpha1.edgeplace.dev"]
)
def test_a_kind_is_found_by_any_name_that_kubectl_takes(text):
    assert find_kind(text) is KINDS["GameSession"]
    assert find_kind(f"{text}x") is None
