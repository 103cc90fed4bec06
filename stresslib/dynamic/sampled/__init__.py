"""Views on any function of the losses of several periods, solved on simulated paths."""
