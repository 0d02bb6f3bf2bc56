"""Clean live data chunk by chunk."""
