"""Fragility models: damage per km of pipe, R(I,S)·V. Every model is a data file in `models/`."""

from gridrisk.fragility.catalog import damage_rate

__all__ = ["damage_rate"]
