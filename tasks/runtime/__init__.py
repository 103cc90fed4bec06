"""Where work runs: the cluster, its memory, its versions, and which faults are retried."""
