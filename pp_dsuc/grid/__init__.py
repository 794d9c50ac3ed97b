"""From a pandapower net to matrices. The only layer that reads pandapower's private data."""
