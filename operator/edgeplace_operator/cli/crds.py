"""`edgeplace crds`."""

import sys


def command() -> None:
    """Print the CustomResourceDefinitions, for `kubectl apply --server-side -f -`."""
    from edgeplace_operator.api.crds import crd_files

    sys.stdout.write("".join(crd_files().values()))
