"""Writes the manual's reference from the code. Run it with ``make reference``."""
