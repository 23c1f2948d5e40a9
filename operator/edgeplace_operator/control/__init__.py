"""The running operator: watches, cycles, writes and leadership."""
