"""The one reader for users' tables, CSV and xlsx. What is ambiguous is refused, never guessed."""
