"""ServerPool: game servers that are started ahead of their matches."""
