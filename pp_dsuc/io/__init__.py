"""Files: reading studies, and saving and loading results."""
