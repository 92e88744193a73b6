"""Touchstone files, versions 1 and 2, with any number of ports.

scikit-rf's reader is not used: it names no line in its errors, and takes a row that is out of
order for the start of noise data, dropping the rest of the file in silence.
"""
