"""Matches that arrive one at a time, simulated on the library alone."""
