"""Whole runs, which join all the layers before them."""
