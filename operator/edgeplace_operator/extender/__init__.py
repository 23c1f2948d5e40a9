"""The kube-scheduler extender: places annotated pods by latency, and leaves the rest alone."""
