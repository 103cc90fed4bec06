"""The analysis of change: why the requirement differs between two books."""
