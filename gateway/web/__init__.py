"""The operator screen and the HTTP API."""
