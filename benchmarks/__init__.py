"""Speed and memory beside peers: ``make bench``. The figures are in docs/performance.md."""
