"""Solving a stress of the process on a lattice of losses, and its Girsanov kernel."""
