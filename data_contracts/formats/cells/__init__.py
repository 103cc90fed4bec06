"""Keeping a file's cells, and reading them as numbers and dates."""
