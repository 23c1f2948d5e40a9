"""EdgeApplication."""
