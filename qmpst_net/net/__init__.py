"""Items, frames and what carries them: sockets with their keys, or memory. No role is here."""
