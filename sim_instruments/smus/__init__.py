"""Simulated source-measure units, each as strict as the real one's dialect."""
