"""Clusters whose nodes run containers, for the tests in tests/e2e."""
