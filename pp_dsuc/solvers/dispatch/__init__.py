"""From a given commitment to a schedule: economic dispatch, then reserve allocation."""
