"""Adaptive regression of many channels on a few references."""

from .design import FILTERS, Constants, Design, design_filter
from .filter import AdaptiveFilter

__all__ = ["FILTERS", "AdaptiveFilter", "Constants", "Design", "design_filter"]
