"""What each file format needs beyond MNE's own readers and writers."""
