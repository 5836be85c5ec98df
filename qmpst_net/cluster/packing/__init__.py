"""Packing a user's Python role for the process that will play it."""
