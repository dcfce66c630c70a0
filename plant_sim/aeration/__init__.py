"""The simulated bioreactor, its scores, and KLa from re-aeration tests."""
