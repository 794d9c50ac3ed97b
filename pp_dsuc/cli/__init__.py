"""Arguments in, one call, printing out."""

import sys
from typing import Any

from pp_dsuc.cli.exits import INTERRUPTED

__all__ = ["app", "main"]


def main() -> None:
    """Nothing is imported before this, so that Ctrl-C never ends in a traceback."""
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
