"""Charts, as functions that return matplotlib figures."""
