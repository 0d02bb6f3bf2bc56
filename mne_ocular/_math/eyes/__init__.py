"""The default method: finding the eyes and estimating their signal."""
