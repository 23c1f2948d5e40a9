"""The Kubernetes side of edgeplace.

Its interface is the `edgeplace` command, the resources and the metrics. No name in this package is
public.
"""

__all__: list[str] = []
