"""Files of one JSON record a line, which an interruption can cut short without harm."""

import json
from pathlib import Path
from typing import Any


def append_record(path: Path, record: dict[str, Any]) -> None:
    with path.open("a", encoding="utf-8") as file:
        file.write(f"\n{json.dumps(record)}")  # the line break first, in case the last line was cut short


def read_journal(path: Path) -> list[dict[str, Any]]:
    """An entry per line, which is empty where the line holds no whole record."""
    return [_parsed(line) for line in path.read_bytes().splitlines()] if path.is_file() else []


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except ValueError:
        return {}
    return value if isinstance(value, dict) else {}
