"""Every number in the chart's schema may be a string, and is bounded all the same."""

import json

import pytest
import yaml

from sandbox.chart import CHART

SCHEMA = json.loads((CHART / "values.schema.json").read_text())
EVERYTHING = "crds.install=false,networkPolicy.enabled=true,extender.service.type=NodePort"


def numbers(path, schema):
    if "$ref" in schema:
        schema = SCHEMA["definitions"][schema["$ref"].rpartition("/")[2]]
    if "minimum" in schema:
        yield path.removeprefix("."), schema
    for name, inner in schema.get("properties", {}).items():
        yield from numbers(f"{path}.{name}", inner)
    if "items" in schema:
        yield from numbers(f"{path}[0]", schema["items"])


NUMBERS = dict(numbers("", SCHEMA))


def template(plane, flag, values, check=True):
    settings = (f"{flag}={path}={value}" for path, value in values.items())
    return plane.helm("template", CHART, f"--set={EVERYTHING}", *settings, check=check)


@pytest.mark.parametrize("bound", ["minimum", "maximum"])
def test_a_string_gives_the_same_objects(control_plane, bound):
    values = {path: schema.get(bound, 7) for path, schema in NUMBERS.items()}
    values["metrics.port"] = 8080  # It may not be the extender's.
    if bound == "minimum":
        values["moves.minGain"] = 0.2
    flags = ("--set-json", "--set", "--set-string")
    typed, *others = (template(control_plane, flag, values).stdout for flag in flags)
    assert others == [typed, typed]
    assert f"--min-gain={values['moves.minGain']}\n" in typed


@pytest.mark.parametrize("path", NUMBERS)
def test_a_string_out_of_range_is_named(control_plane, path):
    schema = NUMBERS[path]
    below = schema["minimum"] - 1 if "integer" in schema["type"] else schema["minimum"] - 0.0005
    for value in (below, schema["maximum"] + 1 if "maximum" in schema else "many"):
        result = template(control_plane, "--set-string", {path: value}, check=False)
        assert result.returncode and path.rpartition(".")[2].removesuffix("[0]") in result.stderr


def test_a_date_serves_as_the_images_tag(control_plane):
    objects = yaml.safe_load_all(
        template(control_plane, "--set-json", {"image.tag": 20270101}).stdout
    )
    (deployment,) = (body for body in objects if body and body["kind"] == "Deployment")
    assert deployment["spec"]["template"]["spec"]["containers"][0]["image"].endswith(":20270101")


@pytest.mark.parametrize(("flag", "tag"), [("--set-json", "1234e56"), ("--set", "0")])
def test_a_tag_that_would_become_another_is_refused(control_plane, flag, tag):
    result = template(control_plane, flag, {"image.tag": tag}, check=False)
    assert result.returncode and "image.tag" in result.stderr and "quote it" in result.stderr
    assert f':{tag}"' in template(control_plane, "--set-string", {"image.tag": tag}).stdout


MAPS = (
    *("commonLabels", "nodeSelector", "podLabels", "podAnnotations"),
    *("probe.nodeSelector", "probe.podAnnotations"),
    *("metrics.serviceMonitor.labels", "metrics.prometheusRule.labels"),
    *("metrics.dashboards.labels", "metrics.dashboards.annotations"),
)


def test_a_label_may_be_a_whole_number_or_a_boolean(control_plane):
    parts = ("serviceMonitor", "prometheusRule", "dashboards")
    on = ",".join(f"metrics.{part}.enabled=true" for part in parts)
    given = [f"{path}.k{n}-{v}={v}" for n, path in enumerate(MAPS) for v in (0, 20270101, "false")]
    text, *others = (
        control_plane.helm("template", CHART, f"--set={EVERYTHING},{on}", *flags).stdout
        for flags in (
            [f"{flag}={each}" for each in given] for flag in ("--set-string", "--set", "--set-json")
        )
    )
    assert others == [text, text]
    assert all(f'k{n}-20270101: "20270101"' in text for n in range(len(MAPS)))


@pytest.mark.parametrize("number", ["1.10", "1234e56"])
def test_a_label_that_would_lose_digits_is_refused(control_plane, number):
    result = template(control_plane, "--set-json", {"podLabels.build": number}, check=False)
    assert result.returncode and "build" in result.stderr
