"""What can be checked without a cluster. tests/cluster/test_monitoring.py runs the queries."""

import json
import subprocess
import tomllib
from importlib import import_module
from itertools import combinations
from pathlib import Path

import pytest
import yaml

from edgeplace_operator.core.settings import PROBLEMS
from sandbox.chart import CHART
from sandbox.control_plane import CHECKOUT
from scripts.dashboards import generated_files
from tests.chart.prometheus import alerts, dashboards, program

every_dashboard = pytest.mark.parametrize("board", dashboards().values(), ids=dashboards())


def test_the_dashboards_are_current():
    stored = {path: path.read_text() for path in (CHART / "files" / "dashboards").iterdir()}
    assert stored == generated_files(), "run python -m scripts.dashboards"


@every_dashboard
def test_every_panel_has_a_description_a_unit_and_the_chosen_data_source(board):
    assert board["templating"]["list"][0]["type"] == "datasource"
    for panel in board["panels"]:
        if panel["type"] != "row":
            assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"]
            assert panel["datasource"]["uid"] == "${datasource}"
            assert len({target["refId"] for target in panel["targets"]}) == len(panel["targets"])


@every_dashboard
def test_panels_do_not_overlap(board):
    def cells(at):
        assert at["x"] + at["w"] <= 24
        return {(at["x"] + x, at["y"] + y) for x in range(at["w"]) for y in range(at["h"])}

    for first, second in combinations([cells(panel["gridPos"]) for panel in board["panels"]], 2):
        assert not first & second


def test_each_alert_fires_on_a_lasting_fault_only():
    cases = Path(__file__).with_name("alert_cases.yaml")
    command = [program("promtool"), "test", "rules", cases]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    checks = [
        c for test in yaml.safe_load(cases.read_text())["tests"] for c in test["alert_rule_test"]
    ]
    for firing in (True, False):
        assert {c["alertname"] for c in checks if ("exp_alerts" in c) == firing} == set(alerts())


def test_the_reference_page_has_every_alert():
    page = (CHECKOUT / "docs" / "metrics.md").read_text()
    assert [name for name in alerts() if f"| `{name}` |" not in page] == []


def test_the_chart_has_the_version_of_the_package():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    assert yaml.safe_load((CHART / "Chart.yaml").read_text())["appVersion"] == project["version"]


def test_the_schema_and_the_commented_values_name_the_same_settings():
    def unexplained(schema, values, path):
        for name, part in schema.get("properties", {}).items():
            if name not in values:
                yield path + name
            elif values[name]:
                yield from unexplained(part, values[name], f"{path}{name}.")

    schema = json.loads((CHART / "values.schema.json").read_text())
    values = yaml.safe_load((CHART / "values.yaml").read_text())
    assert set(unexplained(schema, values, "")) == {"global", "enabled"}  # For a parent chart.


def test_the_schema_offers_the_algorithms_of_the_library():
    schema = json.loads((CHART / "values.schema.json").read_text())
    offered = schema["properties"]["placement"]["properties"]["algorithms"]["properties"]
    assert {problem: set(part["enum"]) for problem, part in offered.items()} == {
        problem: set(import_module(f"edgeplace.{problem}").ALGORITHMS) for problem in PROBLEMS
    }
