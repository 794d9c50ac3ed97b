"""The finished windows of a rolling run, a line each, so that it can resume."""

import json
from pathlib import Path

import numpy as np

from pp_dsuc.errors import InputError
from pp_dsuc.io.journal import append_record, read_journal
from pp_dsuc.model.problem import ShadowPrices, Solution
from pp_dsuc.results.folders import check_version, write_atomically

KIND = "pp_dsuc checkpoint"
FORMAT_VERSION = 1


class Checkpoint:
    """With no path, nothing is kept."""

    def __init__(self, path: Path | None, digest: str) -> None:
        self._path, self.windows = path, dict[tuple[int, int], Solution]()
        if path is None:
            return
        if not path.exists():
            write_atomically(path, json.dumps({"format": KIND, "format_version": FORMAT_VERSION, "digest": digest}))
        heading, *records = read_journal(path) or [{}]
        if heading.get("format") != KIND:
            raise InputError(f"{path} is no checkpoint of ours, and is left alone. Name another file.")
        check_version(path, heading, FORMAT_VERSION)
        if heading.get("digest") != digest:
            raise InputError(
                f"{path} is the checkpoint of another study or of other options. Delete it to start afresh."
            )
        for record in filter(None, records):
            prices = record["prices"] and ShadowPrices(*(np.array(each, dtype=float) for each in record["prices"]))
            arrays = {name: np.array(values) for name, values in record["solution"].items()}
            self.windows[record["island"], record["start"]] = Solution(**arrays, prices=prices)

    def add(self, island: int, start: int, solution: Solution) -> None:
        self.windows[island, start] = solution
        if self._path is not None:
            arrays = {name: values.tolist() for name, values in vars(solution).items() if name != "prices"}
            prices = solution.prices and [each.tolist() for each in solution.prices]
            append_record(self._path, {"island": island, "start": start, "solution": arrays, "prices": prices})
