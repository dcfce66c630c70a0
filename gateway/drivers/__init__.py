"""Drivers: the one way from a loop to its process."""
