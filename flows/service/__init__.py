"""``stresslib serve``: the processes that it starts, and the loop that keeps them going."""
