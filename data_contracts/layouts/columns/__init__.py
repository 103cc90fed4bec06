"""Reading a table's columns for their roles: keys, dates, weights, amounts and totals."""
