"""What Kubernetes means by nodes, pods and capacity. No I/O."""
