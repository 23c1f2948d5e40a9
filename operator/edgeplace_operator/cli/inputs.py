"""What `plan`, `explain` and `compare` work on: files, a cluster, or files laid over a cluster."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass

from edgeplace import TooLargeError
from edgeplace_operator.cli import warnings
from edgeplace_operator.cli.progress import Progress
from edgeplace_operator.cli.terminal import warn
from edgeplace_operator.core import clock
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.files.manifests import Manifest, read_manifests
from edgeplace_operator.files.text import InputError
from edgeplace_operator.simulation.preview import Preview, key_of


@dataclass
class Inputs:
    manifests: dict[Key, Manifest]
    namespace: str | None
    """That of the kubeconfig's context, if a cluster was read."""
    now: float
    warned: set[str]

    def preview(self, settings: Settings) -> Preview:
        bodies = (manifest.body for manifest in self.manifests.values())
        return Preview(bodies, settings, self.now, live=self.namespace is not None)

    def warn(self, messages: Sequence[str]) -> None:
        news = [message for message in dict.fromkeys(messages) if message not in self.warned]
        self.warned.update(news)
        warn(warnings.shortened(news))


def read_inputs(
    paths: Sequence[str] | None, from_cluster: bool, context: str | None, namespace: str | None
) -> Inputs:
    """Raises InputError. The reader's warnings are printed."""
    if not (paths or from_cluster):
        raise InputError(
            "give a PATH (a file, a folder, or - for standard input) or --from-cluster"
        )
    if context and not from_cluster:
        raise InputError("--context needs --from-cluster")
    # `warnings` says the same, with the name of the file.
    logging.getLogger("edgeplace_operator.cache.cache").setLevel(logging.ERROR)
    inputs = Inputs({}, None, time.time(), set())
    if paths and "-" in paths:  # A progress line would run into what is being typed.
        reading = read_manifests(paths)
    else:
        with Progress("Reading"):
            reading = read_manifests(paths or ())
    warn(reading.warnings)
    inputs.warned.update(reading.warnings)
    if from_cluster:
        _read_cluster(inputs, context, namespace)
    for manifest in reading.manifests:
        key = key_of(manifest.body)
        stored = inputs.manifests.get(key)
        inputs.manifests[key] = _applied(manifest, stored) if stored else manifest
    return inputs


def settle(preview: Preview) -> Preview:
    try:
        with Progress("Planning"):
            return preview.settle()
    except TooLargeError as error:
        raise InputError(f"--algorithm: {error}") from None


def _read_cluster(inputs: Inputs, context: str | None, namespace: str | None) -> None:
    import asyncio

    from edgeplace_operator.kube.client import ApiError
    from edgeplace_operator.kube.credentials import NoClusterError, load_credentials
    from edgeplace_operator.kube.inventory import take_inventory

    try:
        with Progress("Reading the cluster"):
            credentials = load_credentials(context)
            namespace = namespace or credentials.namespace
            objects, confined = asyncio.run(take_inventory(credentials, namespace))
    except (ApiError, NoClusterError) as error:
        raise InputError(f"cannot read the cluster: {error}") from None
    if confined:
        kinds = ", ".join(confined)
        warn(
            [f"cluster: {kinds}: only namespace {namespace} may be read; nodes may have less room"]
        )
    inputs.namespace, inputs.now = credentials.namespace, clock.now()
    inputs.manifests = {key_of(body): Manifest(body, "cluster") for body in objects}


def _applied(manifest: Manifest, stored: Manifest) -> Manifest:
    """Applying a file keeps the object's identity and its status."""
    new, old = manifest.body, stored.body
    metadata = old["metadata"] | new["metadata"]
    if new.get("spec") != old.get("spec"):
        metadata["generation"] = old["metadata"].get("generation", 1) + 1
    return Manifest(old | new | {"metadata": metadata}, manifest.source)
