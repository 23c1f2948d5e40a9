"""Reading what users keep in files."""
