"""The typed resources: the one source of the CRDs, of validation and of the reference page."""
