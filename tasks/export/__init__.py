"""A finished run as slides, and each of its charts as a file."""
