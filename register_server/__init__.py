"""The quantum register: gates, states, noise, ownership and the request loop."""
