"""Other people's files, and the records that let a long run resume."""
