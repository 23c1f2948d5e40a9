"""The chart's dashboards and alerts, and a real Prometheus to try them on."""

import json
import os
import shutil
from contextlib import contextmanager

import pytest
import urllib3
import yaml

from sandbox.chart import CHART
from sandbox.control_plane import answers

ALERTS = CHART / "files" / "alerts.yaml"


def dashboards():
    files = sorted((CHART / "files" / "dashboards").iterdir())
    return {file.stem: json.loads(file.read_text()) for file in files}


def alerts():
    (group,) = yaml.safe_load(ALERTS.read_text())["groups"]
    return {rule["alert"]: rule for rule in group["rules"]}


def program(name):
    if path := shutil.which(name):
        return path
    give_up = pytest.fail if os.environ.get("CI") else pytest.skip
    return give_up(f"{name} is not on the PATH; Debian's package is prometheus")


@contextmanager
def prometheus(supervisor, **jobs):
    """Scrapes each job's URLs. Gives a function that calls the HTTP API."""
    port = supervisor.reserve_port()
    targets = {job: [url.removeprefix("http://") for url in urls] for job, urls in jobs.items()}
    settings = {
        "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
        "rule_files": [str(ALERTS)],
        "scrape_configs": [
            {"job_name": job, "static_configs": [{"targets": each}]}
            for job, each in targets.items()
        ],
    }
    file = supervisor.directory / f"prometheus-{port}.yaml"
    file.write_text(yaml.safe_dump(settings))
    flags = [
        f"--config.file={file}",
        f"--storage.tsdb.path={file.with_suffix('')}",
        f"--web.listen-address=127.0.0.1:{port}",
    ]
    child = supervisor.spawn("prometheus", [program("prometheus"), *flags])

    def ask(path, **fields):
        reply = urllib3.request("GET", f"http://127.0.0.1:{port}/api/v1/{path}", fields=fields)
        assert reply.status == 200, (fields, reply.data)
        return reply.json()["data"]

    try:
        child.wait_until(lambda: answers(f"http://127.0.0.1:{port}/-/ready"))
        yield ask
    finally:
        child.kill()
