"""Telling the header, the data and the rows around them apart."""
