"""Large fleets: the constraints that tie the units together get prices, and each unit plans for itself."""
