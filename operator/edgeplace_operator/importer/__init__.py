"""Turns latency tables, site lists and GraphML topologies into manifests."""
