"""Averages over trials, and the fixed filters that keep the eyes out of them."""
