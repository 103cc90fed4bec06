"""Pages over the lake and its books, the reports that they link to, and the facts as metrics."""
