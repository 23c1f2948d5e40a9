"""The kube-scheduler configurations that ship."""

import yaml

from sandbox.client import Body
from sandbox.control_plane import CHECKOUT

FOLDER = CHECKOUT / "scheduler"


def shipped(name: str, url: str, **settings: object) -> Body:
    """`scheduler/NAME.yaml`, calling the extender at `url`, with `settings` added to it."""
    configuration: Body = yaml.safe_load((FOLDER / f"{name}.yaml").read_text())
    for extender in configuration["extenders"]:
        extender.update(settings, urlPrefix=url)
    return configuration
