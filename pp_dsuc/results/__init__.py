"""The Schedule: labelling a Solution, and saving and loading its tables."""
