"""Benchmarks of the operator on the sandbox, beside the real kube-scheduler."""
