"""Looking into a user's Python code and values, which the launcher and its workers both do."""
