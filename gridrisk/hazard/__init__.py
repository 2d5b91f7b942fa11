"""Intensity scales, conversions between measures of shaking, and their variability."""

from gridrisk.hazard.conversions import convert
from gridrisk.hazard.scales import jma_class

__all__ = ["convert", "jma_class"]
