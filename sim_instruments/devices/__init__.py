"""What the simulated instruments measure: transistors, their dummies, and recordings."""
