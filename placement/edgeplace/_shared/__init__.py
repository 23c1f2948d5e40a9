"""What the five problems have in common. Private."""
