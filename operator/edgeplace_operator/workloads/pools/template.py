"""The template of a pool's servers, which its sessions start cold from too."""

from edgeplace_operator.api.errors import InvalidResource
from edgeplace_operator.api.pools import ServerPoolSpec
from edgeplace_operator.core.settings import Settings


def sdk_image(spec: ServerPoolSpec, settings: Settings) -> str | None:
    """The image of the servers' sidecar, if they have one. Raises InvalidResource."""
    if spec.sdk == "None":
        return None
    if not settings.sdk_image:
        raise InvalidResource("spec.sdk", "needs the operator's flag --sdk-image, which is not set")
    return settings.sdk_image
