"""The steps of a run, which ``sequence`` lists in order.

admit -> resume -> ingest -> validate -> simulate -> reweight -> sensitivity -> report -> publish
"""
