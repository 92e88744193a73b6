"""Simulated network analyzers, each as strict as the real one's dialect."""
