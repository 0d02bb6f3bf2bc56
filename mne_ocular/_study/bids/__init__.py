"""BIDS datasets as inputs, and derivatives as outputs."""
