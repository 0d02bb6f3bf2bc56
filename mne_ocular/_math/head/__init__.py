"""A model of the head: the topographies that the eyes and the brain can have."""
