"""The uncertain inputs: their models, their dependence, and learning both from history."""
