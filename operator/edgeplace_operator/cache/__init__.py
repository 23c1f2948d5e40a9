"""What is known of the cluster and assumed of our own writes, the work queue, and snapshots."""
