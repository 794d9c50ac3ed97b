"""Which file holds a profile, and which part of it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from pp_dsuc.errors import InputError
from pp_dsuc.model.options import validated

Label = str | int
EVERY = "*"


class Source(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    file: Path
    column: Label | None = None  # of the total load
    columns: dict[str, Label | list[Label]] | None = None  # the element or elements that each is for
    where: dict[str, Label | list[Label]] = {}  # several values, or EVERY, are added up
    unit: Literal["w", "kw", "mw", "gw", "wh", "kwh", "mwh", "gwh", "pu"] | None = None
    factor: Annotated[float, Field(strict=False)] = 1.0
    stamps: Literal["start", "end"] | None = None
    timezone: str | None = None
    check_totals: bool = True

    @field_validator("unit", mode="before")
    @classmethod
    def _small_letters(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value


def as_sources(given: Any, place: str, locate: Callable[[str], Path]) -> list[Source]:
    """From a study file: a file's name, a table of keys, or a list of either."""
    sources = []
    for each in given if isinstance(given, list) and given else [given]:
        entry = {"file": each} if isinstance(each, str) else each
        if not (isinstance(entry, Mapping) and isinstance(entry.get("file"), str)):
            raise InputError(f'{place} is {each!r}. Give the name of a file, or {{ file = "name.csv", ... }}.')
        try:
            sources.append(validated(Source, {**entry, "file": locate(entry["file"])}, "key"))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    return sources
