"""The whole process of `pp-dsuc run ieee30` against one that only imports pandapower. They take turns."""

import statistics
import subprocess
import sys
import tempfile
import time

COMMANDS = {"import pandapower": ["-c", "import pandapower"], "pp-dsuc run ieee30": ["-m", "pp_dsuc", "run", "ieee30"]}
TURNS = 7


def seconds(arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.monotonic()
        subprocess.run([sys.executable, *arguments], cwd=folder, check=True, capture_output=True)
        return time.monotonic() - start


def main() -> None:
    _, *warm = ([seconds(each) for each in COMMANDS.values()] for _ in range(TURNS + 1))
    for name, times in zip(COMMANDS, zip(*warm, strict=True), strict=True):
        print(f"{name}: {statistics.median(times):.2f} s")
    print(f"Median ratio: {statistics.median(ours / theirs for theirs, ours in warm):.2f}")


if __name__ == "__main__":
    main()
