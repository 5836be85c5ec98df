"""Reading a trace, and making the page that shows it."""
