"""The exit codes."""

HOLDS, VIOLATED, BAD_INPUT, OUR_FAULT = 0, 1, 2, 3
INTERRUPTED = 130  # as shells have it
