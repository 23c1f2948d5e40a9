"""The operator's own planning on a simulated cluster: `plan`, `explain` and `compare`."""
