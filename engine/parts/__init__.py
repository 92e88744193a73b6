"""The cores and parts from which `auto` composes a circuit. Each is a small netlist file."""
