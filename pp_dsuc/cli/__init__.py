"""Arguments in, one call, printing out."""

from pp_dsuc.cli.commands import app, main

__all__ = ["app", "main"]
