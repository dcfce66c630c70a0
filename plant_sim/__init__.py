"""Simulated plants, plant logs, closed-loop runs and their scores."""
