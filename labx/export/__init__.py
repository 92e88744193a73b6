"""Writes data and fitted models for other tools."""
