"""Commitment of large fleets by an augmented Lagrangian method."""
