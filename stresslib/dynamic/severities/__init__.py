"""The size of a claim: on one line, and on lines that jump together."""
