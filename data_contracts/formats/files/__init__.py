"""Each kind of file, from its bytes to its cells."""
