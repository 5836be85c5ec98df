"""The launcher's side of a run."""
