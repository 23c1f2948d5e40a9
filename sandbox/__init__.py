"""A real Kubernetes control plane with simulated nodes, for the tests, benchmarks and demo."""
