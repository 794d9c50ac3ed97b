"""Replaces a result folder in one step, and only a folder that is ours."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pp_dsuc.errors import InputError

SUMMARY = "summary.json"


def read_summary(folder: Path, kind: str) -> dict[str, Any] | None:
    """None unless the folder holds a result of this kind."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and summary.get("format") == kind else None


def check_version(folder: Path, summary: dict[str, Any], newest: int) -> None:
    if (version := summary.get("format_version")) not in range(1, newest + 1):
        raise InputError(
            f"{folder} is in format {version!r}, but this pp_dsuc reads up to format {newest}. Upgrade pp_dsuc."
        )


def write_atomically(path: Path, content: str | bytes) -> Path:
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content.encode() if isinstance(content, str) else content)
        return draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} could not be written ({error.strerror}). Close it in other programs, or name another place."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def check_target(folder: Path, kind: str, replaced: bool = True) -> None:
    """Raises unless a result can be written there with nothing lost."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a new or empty folder for the result.")
    if folder.is_dir() and any(folder.iterdir()) and read_summary(folder, kind) is None:
        raise InputError(f"{folder} holds files that are no {kind}, so it is left alone. Name a new or empty folder.")
    resolved = folder.resolve()
    if replaced and Path.cwd().resolve().is_relative_to(resolved):
        raise InputError(f"{folder} is the working folder, which cannot be replaced. Name a folder inside it.")
    parent = next(each for each in resolved.parents if each.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder} cannot be written, as {parent} is no writable folder. Name another place.")


@contextmanager
def replacing(folder: Path, kind: str, summary: dict[str, Any], derived: Iterable[str] = ()) -> Iterator[Path]:
    """Yields an empty folder that takes the place of `folder` if the block ends without an error.

    Files that the user added to an earlier result carry over; `derived` ones, which describe that result, do not.
    """
    check_target(folder, kind)
    target = folder.resolve()
    draft, old = (target.with_name(f".{target.name}.{role}-{uuid.uuid4().hex[:8]}") for role in ("new", "old"))
    try:
        draft.mkdir(parents=True)
        yield draft
        files = sorted(path.relative_to(draft).as_posix() for path in draft.rglob("*") if path.is_file())
        text = json.dumps({"format": kind, **summary, "files": files}, indent=2, allow_nan=False)
        (draft / SUMMARY).write_text(text + "\n", encoding="utf-8")
        if target.exists():
            _carry_over(
                target, draft, {SUMMARY, *files, *derived, *(read_summary(target, kind) or {}).get("files", ())}
            )
            target.rename(old)
        try:
            draft.rename(target)
        except BaseException:
            if old.exists():
                old.rename(target)
            raise
        shutil.rmtree(old, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{folder} could not be written ({error.strerror or error}), and is as it was. Close its files in "
            "other programs, or name another place."
        ) from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _carry_over(source: Path, draft: Path, ours: set[str]) -> None:
    def skipped(place: str, names: list[str]) -> list[str]:
        return [name for name in names if (Path(place) / name).relative_to(source).as_posix() in ours]

    shutil.copytree(source, draft, symlinks=True, ignore=skipped, dirs_exist_ok=True)
