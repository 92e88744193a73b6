"""The ways of searching. `interface` says what they have in common."""
