"""A book's plan: its schema, how it is read, and how one is drafted for a new file."""

from data_contracts.plan.schema import Plan

__all__ = ["Plan"]
