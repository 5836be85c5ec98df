"""Exact probabilities, by following every measurement outcome."""
