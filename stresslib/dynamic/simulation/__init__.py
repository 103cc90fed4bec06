"""Drawing exact paths of a process, stressed or not."""
