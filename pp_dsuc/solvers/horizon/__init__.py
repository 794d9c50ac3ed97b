"""What a window of a rolling run has to know of the periods after it."""
