"""Draws the README's picture from the result of `make demo`. Usage: picture.py [FOLDER]."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import pp_dsuc as uc

schedule = uc.load_schedule(sys.argv[1] if len(sys.argv) > 1 else "results")
figure, axes = plt.subplot_mosaic("DC;VC", figsize=(11, 6.4), layout="constrained")
uc.plots.dispatch(schedule, axes["D"])
uc.plots.commitment(schedule, axes["C"])
uc.plots.voltage_band(uc.validate_ac(schedule), axes["V"], schedule)
figure.savefig(Path(__file__).with_name("ieee24.png"), dpi=90)
