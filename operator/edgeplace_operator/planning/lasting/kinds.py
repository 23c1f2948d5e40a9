"""The model of each kind. A new kind of workload is added here."""

from collections.abc import Callable

from edgeplace_operator.planning.lasting.applications import ApplicationModel
from edgeplace_operator.planning.lasting.model import Model
from edgeplace_operator.planning.lasting.renderers import RendererModel
from edgeplace_operator.planning.lasting.services import ServiceModel
from edgeplace_operator.planning.lasting.vr import FleetModel
from edgeplace_operator.planning.snapshot import Snapshot, Subject

_MODELS: dict[str, Callable[[Snapshot, Subject], Model]] = {
    "EdgeApplication": ApplicationModel,
    "Renderer": RendererModel,
    "VRFleet": FleetModel,
    "EdgeService": ServiceModel,
}


def model_of(snapshot: Snapshot, subject: Subject) -> Model:
    return _MODELS[subject.key.kind](snapshot, subject)
