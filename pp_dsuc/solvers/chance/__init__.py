"""Chance constraints: what the beliefs ask for, as margins in MW."""
