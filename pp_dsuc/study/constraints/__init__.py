"""Constraints over several units: reserve requirements, interfaces and budgets."""
