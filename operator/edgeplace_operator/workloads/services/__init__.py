"""EdgeService."""
