"""What the channels are: their names, positions, and roles in a model."""
