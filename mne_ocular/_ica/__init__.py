"""Decompose a recording, and convert to and from MNE's ICA."""
