"""The transformers: a base class, one file for each family, and the table of names."""
