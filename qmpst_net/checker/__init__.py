"""Linear and session typing of roles."""
