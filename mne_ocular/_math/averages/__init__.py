"""Averages over trials, and what is left of the eyes in them."""
