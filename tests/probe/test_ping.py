import asyncio
import json
import subprocess
import sys

import pytest
import typer
import yaml
from typer.testing import CliRunner

from edgeplace_operator.api.origin import Origin
from edgeplace_operator.api.parsing import parse
from edgeplace_operator.cli.ping import command
from edgeplace_operator.files.text import InputError
from edgeplace_operator.probe.ping import ping_sites
from edgeplace_operator.probe.targets import read_targets
from tests.probe.loopback import station, until


def ping(targets, *arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, ["-", *arguments], input=targets, catch_exceptions=False)


async def test_it_prints_a_players_origin_nearest_first_and_omits_the_silent():
    async with station(0.7) as far, station(0.01) as near, station() as dead:
        targets = (
            f"targets:\n  1e3: {far.endpoint}\n  no: [{dead.endpoint}, {near.endpoint}]\n"
            f"  down: {dead.endpoint}\n"
        )
        result = await asyncio.to_thread(ping, targets, "--timeout", "2")
    latencies = parse(Origin, yaml.safe_load(result.stdout)).latencies_ms
    assert list(latencies) == ["no", "1e3"]
    assert latencies["no"] >= 9
    assert latencies["1e3"] >= 699
    assert "no answer over UDP from: down" in result.stderr


async def test_no_answer_at_all_is_a_failure():
    async with station() as dead:
        targets = f"targets: {{a: '{dead.endpoint}'}}"
        result = await asyncio.to_thread(ping, targets, "--timeout", "0.05", "--count", "1")
    assert (result.exit_code, result.stdout) == (1, "")


async def test_no_site_waits_for_another():
    async with station() as dead:
        targets = {f"s{number}": [dead.endpoint] for number in range(50)}
        pinging = asyncio.create_task(ping_sites(targets, count=1, timeout=600))
        await until(lambda: dead.received.qsize() == 50)
        pinging.cancel()


@pytest.mark.parametrize("output", ["yaml", "json"])
def test_printed_targets_can_be_read_again(output):
    printed = ping("targets: {no: ['[::1]:7', localhost]}", "--print-targets", "-o", output).stdout
    again = ping(printed, "--print-targets", "-o", "json").stdout
    assert json.loads(again) == {"targets": {"no": ["[::1]:7", "localhost:9770"]}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "must be one document"),
        ("fra: localhost", "must be one document"),
        ("targets: {fra: 12}", "targets.fra: 12 is not HOST:PORT"),
        ("targets: {fra: 'localhost:99999'}", "targets.fra: .* is not HOST:PORT"),
        ("targets: {fra: []}", "targets.fra: give 1 to 8"),
        ("targets: {New York: localhost}", '"New York" is not a valid site name'),
        ("targets:\n  a: localhost\n  a: localhost\n", "line 3: .*duplicate"),
        ("targets: [", r"line \d"),
    ],
)
def test_a_bad_targets_file_is_explained(tmp_path, text, message):
    (tmp_path / "targets.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"targets\.yaml: .*{message}"):
        read_targets(str(tmp_path / "targets.yaml"))


def test_the_probe_imports_no_solver():
    code = "import sys, edgeplace_operator.cli, edgeplace_operator.probe.service"
    code += "; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"edgeplace", "numpy", "kopf", "kubernetes"} & set(loaded.stdout.split())
