"""Trying stresses and shocks on a book that is held in memory, by the code that a run uses.

A scenario is a list of steps (``steps``). Each is an analysis of the plan or one from the ``menu``,
with its ``dials`` turned. They are performed in a chain (``links``), and measured (``answer``).
"""
