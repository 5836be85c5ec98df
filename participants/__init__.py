"""The bundled protocols, and Python versions of the paper's four."""
