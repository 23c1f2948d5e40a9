"""Snapshot in, plan out. No I/O and no clock: the operator and `plan` both run this."""
