"""A plan as people read it: one entry for each workload, what changes, and the HTML page."""
