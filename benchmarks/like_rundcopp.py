"""One lossless period against pandapower's rundcopp, on random nets with every kind of element that it schedules.

Usage: like_rundcopp.py [NETS]
"""

import logging
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from opf_nets import against_rundcopp, named_differences, random_opf_net


def outcome(seed: int) -> str:
    schedule, same = against_rundcopp(random_opf_net(seed), "milp" if seed % 4 < 2 else "gwo")
    if same is None:
        return f"rundcopp finds no solution, and ours is {schedule.status}"
    return "the same cost and prices" if same else "named difference" if named_differences(schedule) else "UNEXPLAINED"


if __name__ == "__main__":
    logging.disable()
    seeds = range(int(sys.argv[1]) if sys.argv[1:] else 200)
    counts = Counter(("plain" if seed % 2 else "with rundcopp's quirks", outcome(seed)) for seed in seeds)
    for (kind, result), count in sorted(counts.items()):
        print(f"{kind}: {count} {result}")
