"""Adaptive regression of many channels on a few references."""

from .design import ALGORITHMS, Constants, Design, design_filter
from .filter import AdaptiveFilter

__all__ = ["ALGORITHMS", "AdaptiveFilter", "Constants", "Design", "design_filter"]
