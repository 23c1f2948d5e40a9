"""Measures round trips: the agent on each node, and the client's side of it.

One of these runs on every node, so nothing here may import a solver or numpy.
"""
