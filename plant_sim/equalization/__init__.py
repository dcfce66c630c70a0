"""The simulated equalization tanks, their inflow and their scores."""
