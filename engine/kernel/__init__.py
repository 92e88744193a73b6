"""The compiled code. One kernel serves every netlist, which reaches it as tables of integers."""
