"""Each rule of a Problem as rows of a linear model. Every linear model takes its rows from here."""
