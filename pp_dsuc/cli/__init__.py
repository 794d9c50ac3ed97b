"""Arguments in, one call, printing out."""

import atexit
import gc
import sys
from typing import Any

from pp_dsuc.cli.exits import INTERRUPTED

__all__ = ["app", "main"]

COLLECT_AFTER = 100_000  # new objects


def main() -> None:
    """Nothing is imported before this, so that Ctrl-C never ends in a traceback."""
    # Looking for cycles among what pandapower's import leaves, again and again and at the exit, takes a second.
    gc.set_threshold(COLLECT_AFTER)
    atexit.register(gc.freeze)
    try:
        from pp_dsuc.cli.commands import run_command

        run_command()
    except KeyboardInterrupt:
        print("Interrupted. Nothing was replaced.", file=sys.stderr)
        sys.exit(INTERRUPTED)


def __getattr__(name: str) -> Any:
    if name != "app":
        raise AttributeError(name)
    from pp_dsuc.cli.commands import app

    return app
