"""Quantum multiparty session types, checked and run."""
