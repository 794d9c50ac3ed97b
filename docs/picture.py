"""Draws the README's picture from the result of `make demo`, and those of the docs. Usage: picture.py [FOLDER]."""

import contextlib
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import pp_dsuc as uc

schedule = uc.load_schedule(sys.argv[1] if len(sys.argv) > 1 else "results")
figure, axes = plt.subplot_mosaic("DC;VC", figsize=(11, 6.4), layout="constrained")
uc.plots.dispatch(schedule, axes["D"])
uc.plots.commitment(schedule, axes["C"])
uc.plots.voltage_band(uc.validate_ac(schedule), axes["V"], schedule)
figure.savefig(Path(__file__).with_name("ieee24.png"), dpi=90)

tutorial = Path(__file__).resolve().with_name("tutorial.md")
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec("\n".join(re.findall(r"```python\n(.*?)```", tutorial.read_text(encoding="utf-8"), re.DOTALL)), {})
    runpy.run_path(str(tutorial.parents[1] / "examples" / "cost_of_belief.py"))
    for picture in Path().glob("*.png"):
        shutil.copy(picture, tutorial.parent)
