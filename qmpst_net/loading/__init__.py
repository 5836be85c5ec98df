"""From a path, a name or a text to a checked `Protocol`, and the settings that it is used with."""
