"""GameSession."""
