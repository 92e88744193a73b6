"""Instrument drivers: one file per family, behind two protocols, over one VISA link."""
