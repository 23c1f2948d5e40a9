"""`edgeplace plan`."""


def command() -> None:
    """Place manifests without a cluster."""
