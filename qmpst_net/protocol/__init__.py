"""Global types, their projection, and local types."""
