"""One page over the lake, the reports that it links to, and the same facts as metrics."""
