"""One package for each kind of workload, the registry of them, and `reconcile`."""
