"""What is read from a net as it stands: our columns, its controllers, and the power that is not scheduled."""
