"""The workloads that live long and move. `keeper` runs them all; each kind supplies a `Model`."""
