"""Starting, driving and stopping the processes of a run."""
