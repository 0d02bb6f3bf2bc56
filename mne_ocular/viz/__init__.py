"""Plots of scores, weights, comparisons and ROC curves. For the overview, see ``model.plot``."""

from .plots import plot_comparison, plot_roc, plot_scores, plot_weights

__all__ = ["plot_comparison", "plot_roc", "plot_scores", "plot_weights"]
