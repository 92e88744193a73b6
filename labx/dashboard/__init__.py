"""The terminal dashboard: a view of the session's events, and the keys that stop it."""
