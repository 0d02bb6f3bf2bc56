"""Find what is not EEG in a recording."""
