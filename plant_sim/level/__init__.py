"""The simulated basin, what flows into it, and how a run on it is scored."""
