"""A cluster in one thread and on virtual time, with a stand-in for the API server."""
