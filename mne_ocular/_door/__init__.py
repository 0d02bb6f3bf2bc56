"""Between MNE objects, live chunks or saved files and arrays."""
