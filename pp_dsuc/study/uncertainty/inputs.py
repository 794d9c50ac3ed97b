"""A net's uncertain inputs, period by period."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle

import numpy as np

from pp_dsuc.arrays import Bools, Floats
from pp_dsuc.errors import InputError
from pp_dsuc.evidence import DSStructure
from pp_dsuc.grid.elements import Key, describe, describe_all
from pp_dsuc.model.problem import Inputs
from pp_dsuc.study.net.injections import SIGN, multiplier, nominal_power
from pp_dsuc.study.time.profiles import Horizon
from pp_dsuc.study.uncertainty.groups import read_groups
from pp_dsuc.study.uncertainty.models import UNCERTAIN_TABLES, Uncertainty, read_uncertainty, uncertain_cells

CERTAIN = DSStructure(0.0, 0.0)


@dataclass(frozen=True, eq=False)
class UncertainInput:
    key: Key
    p_mw: Floats  # [t], the forecast as the table would hold it
    forecast_mw: Floats  # [t], with scaling and in_service applied
    deviations: list[DSStructure]  # [t]
    model: Uncertainty
    likely: list[DSStructure]  # [t]
    present: Bools  # [t]

    def only_in(self, periods: Bools) -> "UncertainInput":
        """As an island sees it that has it in these periods [t]."""
        deviations, likely = (
            [x if own else CERTAIN for x, own in zip(each, periods, strict=True)]
            for each in (self.deviations, self.likely)
        )
        forecast_mw = self.forecast_mw * periods
        return replace(self, forecast_mw=forecast_mw, deviations=deviations, likely=likely, present=periods)


def read_inputs(horizon: Horizon) -> list[UncertainInput]:
    net, inputs, always = horizon.net, [], np.ones(len(horizon), dtype=bool)
    deviation = cache(_deviation)  # periods with one model and scale share one structure, and its later results
    models: dict[str, Uncertainty] = {}
    for et in UNCERTAIN_TABLES:
        factors, profiles = multiplier(horizon, et), nominal_power(horizon, et)
        for index, text in sorted(uncertain_cells(net, et).items()):
            position, place = net[et].index.get_loc(index), describe(net, et, index)
            factor, profile = factors[:, position], profiles[:, position]
            if not factor.any():
                continue
            model = models[text] = models.get(text) or read_uncertainty(place, text)
            structures, centres = _by_period(place, model, profile)
            scale = profile if model.relative else np.ones(len(horizon))
            deviations = list(map(deviation, structures, centres, scale * factor))
            likely = deviations
            if model.likely != model.structures:
                likely = list(map(deviation, cycle(model.likely), centres, scale * factor))
            if model.error is not None and model.error.usual is not None:
                low, high = np.array([x.support for x in structures]).T
                likely = list(
                    map(_deviation, model.error.usual.along(profile, horizon.step_h, low, high), centres, factor)
                )
            planned = scale * centres
            inputs.append(UncertainInput((et, index), planned, planned * factor, deviations, model, likely, always))
    horizon.notes += [note for note in _notes(horizon, inputs) if note not in horizon.notes]
    return inputs


def _by_period(place: str, model: Uncertainty, profile: Floats) -> tuple[list[DSStructure], list[float]]:
    """The model's structure in each period, and the value that is planned for."""
    if model.by_period and len(model.structures) != len(profile):
        raise InputError(
            f"{place} has uncertainty models for {len(model.structures)} periods, but the profiles have "
            f"{len(profile)}. Give one per period, or a single model for all."
        )
    if (model.relative or model.error) and not np.isfinite(profile).all():
        raise InputError(f"{place}: its uncertainty is relative to a p_mw that is NaN. Set p_mw.")
    if (error := model.error) is None:
        structures = model.structures * (1 if model.by_period else len(profile))
        return structures, list(map(cache(lambda x: x.midpoint), structures))
    if profile.min() < error.min_mw - 1e-6 or profile.max() > error.max_mw + 1e-6:
        raise InputError(
            f"{place}: its forecast leaves the range of {error.min_mw:g} to {error.max_mw:g} MW that its "
            "uncertainty was learned for. Correct the profile, or learn with the true range."
        )
    return list(map(cache(error.at), profile.tolist())), list(map(cache(error.expected_mw), profile.tolist()))


def _notes(horizon: Horizon, inputs: list[UncertainInput]) -> Iterator[str]:
    in_mw = [each.key for each in inputs if not (each.model.relative or each.model.error)]
    if overridden := [(et, index) for et, index in in_mw if horizon.has_profile(et, "p_mw", index)]:
        yield (
            f"{describe_all(horizon.net, overridden)}: the uncertainty model in MW takes the place of the p_mw "
            "profile. Use relative=True to follow the profile."
        )
    if tail_mass := max((each.model.tail_mass for each in inputs), default=0.0):
        yield f"Unbounded distributions are cut at a mass of {tail_mass:g} per tail; beliefs hold within the cut."
    if older := [each.key for each in inputs if each.model.error and each.model.error.mean is None]:
        yield (
            f"{describe_all(horizon.net, older)}: the learned model holds no mean and no persistence, so the plan is "
            "biased near the ends of the range and the cost range is too narrow. Learn it again."
        )


def _deviation(x: DSStructure, centre: float, scale: float) -> DSStructure:
    return x.affine(scale, -scale * centre) if scale else CERTAIN


def _persistence_h(model: Uncertainty) -> float:
    return 0.0 if model.error is None else (model.error.usual or model.error).persistence_h


def input_arrays(horizon: Horizon, inputs: list[UncertainInput], unit_keys: list[Key], dependence: str) -> Inputs:
    keys, place_of = [each.key for each in inputs], {key: g for g, key in enumerate(unit_keys)}
    groups, mirrored = read_groups(horizon.net, keys, dependence)
    return Inputs(
        keys=keys,
        sign=np.array([SIGN[et] for et, _ in keys]),
        is_load=np.array([et == "load" for et, _ in keys], dtype=bool),
        unit=np.array([place_of.get(key, -1) for key in keys], dtype=np.int64),
        forecast_mw=np.array([each.forecast_mw for each in inputs]).reshape(-1, len(horizon)).T,
        present=np.array([each.present for each in inputs], dtype=bool).reshape(-1, len(horizon)).T,
        deviations=[tuple(each.deviations[t] for each in inputs) for t in range(len(horizon))],
        likely=[tuple(each.likely[t] for each in inputs) for t in range(len(horizon))],
        persistence_h=np.array([_persistence_h(each.model) for each in inputs]),
        groups=groups,
        mirrored=mirrored,
    )
