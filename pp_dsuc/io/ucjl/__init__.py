"""Instances of UnitCommitment.jl (Xavier, Kazachkov, Yurdakul and Qiu), in its formats 0.1 to 0.4."""
