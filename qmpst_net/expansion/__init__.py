"""Expands families, broadcasts and parts into the plain language, before projection."""
