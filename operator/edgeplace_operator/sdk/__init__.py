"""A sidecar that answers the Agones SDKs, without API credentials. It must stay light."""
