"""Makes a schedule pass the AC check: voltage set points, redispatch and further units."""
