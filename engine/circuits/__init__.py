"""From netlist text to a model, and from a model to the kernel's tables."""
