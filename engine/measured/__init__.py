"""What the engine is given, and what can be read straight off it without a circuit."""
