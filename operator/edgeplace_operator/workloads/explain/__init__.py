"""Why work is where a plan has it, and what would place the work that waits."""
