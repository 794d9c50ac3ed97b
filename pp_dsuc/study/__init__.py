"""What the user states on a net and in profiles, and reading that into a Problem."""
