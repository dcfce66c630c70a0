"""Averaging level control of a pumped basin."""
