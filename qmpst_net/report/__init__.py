"""Results and traces, and their terminal and HTML views."""
