"""Readers of CSV files and workbooks, whose headings must be recognised."""
