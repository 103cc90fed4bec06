"""The inbox: which files have arrived, which have been run, and what runs next."""
