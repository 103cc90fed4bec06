"""The analysis of change between two runs. Like an analysis, it computes, lists and presents."""
