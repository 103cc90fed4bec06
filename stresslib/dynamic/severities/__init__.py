"""The size of a claim: on one line, on lines that jump together, and on a lattice."""
