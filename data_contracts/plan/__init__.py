"""A book's plan: its schema, how it is read, and how one is drafted for a new file."""
