"""The grey wolf optimiser of Zhai and Shi: binary for the commitment, continuous for the dispatch."""
