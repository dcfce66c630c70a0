"""The HTTP API, one subject to a module."""
