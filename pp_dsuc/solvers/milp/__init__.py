"""Commitment by mixed-integer linear programming: diving, local search, and branch and cut."""
