"""Starting, finding and stopping the nodes of a cluster. It all runs in the launcher."""
