"""The figure that every model can draw, and the style of all figures."""
