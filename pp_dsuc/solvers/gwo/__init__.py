"""The grey wolf optimiser: binary for the commitment, continuous for the dispatch."""
