"""What all solvers share: the search loop, its clock, the settings, and the screen for overloads."""
