"""What `plan`, `explain` and `compare` work on: files, a cluster, or files laid over a cluster."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from edgeplace import TooLargeError
from edgeplace_operator.api import names
from edgeplace_operator.api.errors import printable
from edgeplace_operator.cli import warnings
from edgeplace_operator.cli.progress import Progress
from edgeplace_operator.cli.terminal import listed, warn
from edgeplace_operator.core import clock
from edgeplace_operator.core.pods import Key
from edgeplace_operator.core.settings import Settings
from edgeplace_operator.files.controlled_pods import ControlledPods
from edgeplace_operator.files.controllers import CONTROLLERS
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
    skipped: Counter[str] = field(default_factory=Counter)
    pods_of: dict[Key, list[Key]] = field(default_factory=dict)
    """The pods of each Deployment, Job or other controller that opts in."""

    def why_no_workload(self) -> str:
        """The end of a message: what was read, and is not placed."""
        idle = Counter(key.kind for key, pods in self.pods_of.items() if not pods)
        pods = Counter(key.kind for key in self.manifests if key.kind == "Pod")
        text = f"; no pod is wanted by {_tally(idle)}" if idle else ""
        if skipped := self.skipped + pods:
            text += f"; skipped {_tally(skipped)}"
        if pods or skipped.keys() & CONTROLLERS.keys():
            text += (
                f". A pod opts in with `schedulerName: {names.SCHEDULER}` and the annotation "
                f"{names.CLIENTS}, both in the pod template"
            )
        return text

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
    inputs.skipped = reading.skipped
    _replace_controllers(inputs)
    return inputs


def _replace_controllers(inputs: Inputs) -> None:
    """With the pods that they lack."""
    pods = ControlledPods(inputs.manifests)
    for key in [key for key in inputs.manifests if key.kind in CONTROLLERS]:
        inputs.pods_of[key] = pods.pods_of[key]
        del inputs.manifests[key]
    inputs.manifests |= pods.made
    inputs.warn(pods.warnings)


def _tally(kinds: Counter[str]) -> str:
    return listed([f"{printable(kind)} ({count:,})" for kind, count in kinds.most_common()], 10)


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
        # An exec plugin may ask something, and the progress line would erase its prompt.
        credentials = load_credentials(context)
        namespace = namespace or credentials.namespace
        with Progress("Reading the cluster", paused=credentials.logins.is_renewing):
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
