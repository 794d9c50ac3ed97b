"""The day as it will be run: the commitment with the least expected cost, and the running of one that is given."""
