"""What is scheduled: generating units, storage, loads and DC lines, with their limits and costs."""
