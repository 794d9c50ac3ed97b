"""Parameters that any study has: a scale for its load and one for its uncertainty."""

from dataclasses import replace
from numbers import Real

import numpy as np

from pp_dsuc.errors import InputError
from pp_dsuc.evidence import DSStructure
from pp_dsuc.evidence.structure import bent
from pp_dsuc.grid.elements import Net, describe
from pp_dsuc.study.net.controllers import profile_controllers
from pp_dsuc.study.time.profiles import Frames
from pp_dsuc.study.uncertainty.models import UNCERTAIN_TABLES, read_uncertainty, set_uncertainty, uncertain_cells

SCALES = ("load_scale", "uncertainty_scale")


def apply_scales(net: Net, profiles: Frames | None, load_scale: float = 1, uncertainty_scale: float = 1) -> None:
    """Changes the net and the profiles in place."""
    for name, value in zip(SCALES, (load_scale, uncertainty_scale), strict=True):
        if not (isinstance(value, Real) and 0 <= value < np.inf):
            raise InputError(f"{name} is {value!r}. Give a factor of 0 or more, such as 1.1.")
    if load_scale != 1:
        net.load["scaling"] *= load_scale
        if profiles is not None and ("load", "scaling") in profiles:
            profiles["load", "scaling"] = profiles["load", "scaling"] * load_scale
        for controller in profile_controllers(net).object:
            if (controller.element, controller.variable) == ("load", "scaling"):
                controller.scale_factor *= load_scale
    for et in UNCERTAIN_TABLES if uncertainty_scale != 1 else ():
        for index, text in uncertain_cells(net, et).items():
            model = read_uncertainty(describe(net, et, index), text)
            if (error := model.error) is not None:
                scaled_mw = {name: getattr(error, name) for name in ("low", "high", "mean")}
                wider = {name: uncertainty_scale * each for name, each in scaled_mw.items() if each is not None}
                usual = error.usual and replace(error.usual, scale=error.usual.scale * uncertainty_scale)
                set_uncertainty(net, index, et, replace(error, **wider, usual=usual))
                continue
            scaled = [_stretched(x, uncertainty_scale) for x in model.structures]
            set_uncertainty(net, index, et, scaled if model.by_period else scaled[0], relative=model.relative)


def _stretched(x: DSStructure, factor: float) -> DSStructure:
    """About the forecast. What could not be negative stays so."""
    wider, floor = x.affine(factor, (1 - factor) * x.midpoint), 0.0 if x.support[0] >= 0 else -np.inf
    return bent(wider, floor, 0.0, 1.0)
