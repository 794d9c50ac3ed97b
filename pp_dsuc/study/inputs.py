"""A net's uncertain inputs, period by period."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence import DSStructure
from pp_dsuc.grid.elements import Key, Net, describe, describe_all
from pp_dsuc.model.problem import Inputs
from pp_dsuc.study.groups import read_groups
from pp_dsuc.study.injections import SIGN, multiplier, nominal_power
from pp_dsuc.study.profiles import Horizon
from pp_dsuc.study.uncertainty import UNCERTAIN_TABLES, read_uncertainty, uncertain_cells

CERTAIN = DSStructure(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class UncertainInput:
    key: Key
    p_mw: Floats  # [t], the forecast as the table would hold it
    forecast_mw: Floats  # [t], with scaling and in_service applied
    deviations: list[DSStructure]  # [t]


def read_inputs(horizon: Horizon) -> list[UncertainInput]:
    net, periods, inputs, overridden, tail_mass = horizon.net, len(horizon), [], [], 0.0
    deviation = cache(_deviation)  # periods with one model and scale share one structure, and its later results
    for et in UNCERTAIN_TABLES:
        factors, profile = multiplier(horizon, et), nominal_power(horizon, et)
        for index, text in sorted(uncertain_cells(net, et).items()):
            position, place = net[et].index.get_loc(index), describe(net, et, index)
            if not factors[:, position].any():
                continue
            model = read_uncertainty(place, text)
            if model.by_period and len(model.structures) != periods:
                raise InputError(
                    f"{place} has uncertainty models for {len(model.structures)} periods, but the profiles have "
                    f"{periods}. Give one per period, or a single model for all."
                )
            scale = profile[:, position] if model.relative else np.ones(periods)
            if (model.relative or model.error) and not np.isfinite(profile[:, position]).all():
                raise InputError(f"{place}: its uncertainty is relative to a p_mw that is NaN. Set p_mw.")
            if not (model.relative or model.error) and horizon.has_profile(et, "p_mw", index):
                overridden.append((et, index))
            structures = model.structures * (1 if model.by_period else periods)
            if (error := model.error) is not None:
                if (
                    not error.min_mw - 1e-6
                    <= profile[:, position].min()
                    <= profile[:, position].max()
                    <= error.max_mw + 1e-6
                ):
                    raise InputError(
                        f"{place}: its forecast leaves the range of {error.min_mw:g} to {error.max_mw:g} MW that its "
                        "uncertainty was learned for. Correct the profile, or learn with the true range."
                    )
                structures = list(map(cache(error.at), profile[:, position].tolist()))
            p_mw = scale * [x.midpoint for x in structures]
            deviations = [deviation(x, k) for x, k in zip(structures, scale * factors[:, position], strict=True)]
            inputs.append(UncertainInput((et, index), p_mw, p_mw * factors[:, position], deviations))
            tail_mass = max(tail_mass, model.tail_mass)
    notes = []
    if overridden:
        notes.append(
            f"{describe_all(net, overridden)}: the uncertainty model in MW takes the place of the p_mw profile. "
            "Use relative=True to follow the profile."
        )
    if tail_mass:
        notes.append(
            f"Unbounded distributions are cut at a mass of {tail_mass:g} per tail; beliefs hold within the cut."
        )
    horizon.notes += [note for note in notes if note not in horizon.notes]
    return inputs


def _deviation(x: DSStructure, scale: float) -> DSStructure:
    return x.affine(scale, -scale * x.midpoint) if scale else CERTAIN


def input_arrays(net: Net, inputs: list[UncertainInput], unit_keys: list[Key], periods: int) -> Inputs:
    keys, place_of = [each.key for each in inputs], {key: g for g, key in enumerate(unit_keys)}
    return Inputs(
        keys=keys,
        sign=np.array([SIGN[et] for et, _ in keys]),
        is_load=np.array([et == "load" for et, _ in keys], dtype=bool),
        unit=np.array([place_of.get(key, -1) for key in keys], dtype=np.int64),
        forecast_mw=np.array([each.forecast_mw for each in inputs]).reshape(-1, periods).T,
        deviations=[tuple(each.deviations[t] for each in inputs) for t in range(periods)],
        groups=read_groups(net, keys),
    )
