"""Loopback servers that speak instruments' dialects, wired to a simulated or recorded device."""
