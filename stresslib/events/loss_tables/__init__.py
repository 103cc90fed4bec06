"""Event loss tables: a row for each possible event, with its annual rate and its loss."""
