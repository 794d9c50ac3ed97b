"""Problem in, set points out. Nothing here knows pandas or pandapower."""
