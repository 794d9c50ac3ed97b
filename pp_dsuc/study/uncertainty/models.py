"""Uncertainty models: setting them on a net as JSON text, and reading them back."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pp_dsuc.errors import InputError, did_you_mean
from pp_dsuc.evidence import Distribution, DSStructure, Interval, Trapezoidal, Triangular, WeibullWind, to_ds
from pp_dsuc.evidence.input_laws import scipy_family
from pp_dsuc.evidence.inputs import TAIL_MASS, Input, as_input
from pp_dsuc.evidence.laws import Law, Source
from pp_dsuc.evidence.learning import ForecastError
from pp_dsuc.evidence.structure import FOCAL_ELEMENTS, Unstated, is_finer, laws_of, remembering
from pp_dsuc.grid.elements import Net, describe, select
from pp_dsuc.study.net.columns import write_cells

UNCERTAIN_TABLES = ("load", "storage", "gen", "sgen")
COLUMN = "uncertainty"
MOST_FOCAL_ELEMENTS = 10_000
STORED_SLICES = 350
PARAMETRIC: dict[str, Any] = {
    "interval": Interval,
    "triangular": Triangular,
    "trapezoidal": Trapezoidal,
    "weibull_wind": WeibullWind,
}
LEARNED = "forecast_error"
KINDS = (*PARAMETRIC, "distribution", "focal_elements")


@dataclass(frozen=True)
class Uncertainty:
    structures: list[DSStructure]  # one for all periods, or one for each
    likely: list[DSStructure]  # the same, or ones that remember their distribution
    by_period: bool
    relative: bool
    tail_mass: float  # cut from an unbounded distribution; 0 if there is none
    error: ForecastError | None = None  # in place of the structures: a model that follows the profile


def set_uncertainty(
    net: Net,
    element: int | Iterable[int],
    et: str,
    model: object,
    *,
    relative: bool = False,
    focal_elements: int = FOCAL_ELEMENTS,
) -> None:
    """Make an element's `p_mw` uncertain.

    The model is stored in a column of the element's own table. The forecast, which the schedule plans for, is the
    middle of the bounds on the model's mean. For a learned model it is the profile plus the mean error.

    Parameters
    ----------
    net : pandapowerNet
        The net, which is changed in place.
    element : int or list of int
        One index or several. Each becomes an uncertain input of its own.
    et : {"load", "sgen", "gen", "storage"}
        Their table.
    model : object
        An `Interval`, `Triangular`, `Trapezoidal`, `WeibullWind`, `DSStructure`, `PBox`, `Distribution` or
        `scipy.stats` distribution; a list with one per period; a model from `learn_uncertainty`; or None to make the
        element certain again.
    relative : bool, default False
        The model is a factor on the element's profile, so `Interval(0.9, 1.1)` means 10% either way. Otherwise it is
        the power in MW, and takes the place of the profile. Leave it out for a learned model.
    focal_elements : int, default 100
        The number of intervals that stand for a distribution or a fuzzy number, up to 10,000. Each is rounded outward,
        which adds up over many inputs. Unless you give it, sums start from the model itself and have no such error.

    Raises
    ------
    InputError
        If there is no such element, the model is of no known kind, or a relative model lies around 0 instead of 1.

    See Also
    --------
    set_dependence : Say how several inputs move together.

    Examples
    --------
    >>> import scipy.stats
    >>> import pandapower.networks as pn
    >>> import pp_dsuc as uc
    >>> net = pn.case9()
    >>> uc.set_uncertainty(net, 0, "load", uc.Interval(0.9, 1.1), relative=True)
    >>> uc.set_uncertainty(net, 1, "load", scipy.stats.norm(100, 5))  # in MW
    >>> net.load.uncertainty.notna().tolist()
    [True, True, False]
    """
    elements = select(net, element, et, UNCERTAIN_TABLES)
    if not elements:
        return
    text = None
    if model is not None:
        place = describe(net, et, elements[0])
        try:
            text = json.dumps(_stored(model, bool(relative), focal_elements), default=lambda array: array.tolist())
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        read_uncertainty(place, text)
    for index in elements:
        write_cells(net, et, index, {COLUMN: text}, (COLUMN,), 2 if isinstance(model, ForecastError) else 1)


def uncertain_cells(net: Net, et: str) -> dict[int, str]:
    if COLUMN not in net[et]:
        return {}
    return {int(index): str(text) for index, text in net[et][COLUMN].dropna().items() if str(text).strip()}


def period_correlation(net: Net, options: Mapping[str, Any]) -> float:
    """Of the errors in two periods in a row, as the most lasting learned model has it. 0 if it does not count."""
    if options["period_dependence"] != "independent":
        return 0.0
    texts = {text for et in UNCERTAIN_TABLES for text in uncertain_cells(net, et).values() if LEARNED in text}
    hours = max((json.loads(text)["model"].get("persistence_h", 0.0) for text in texts), default=0.0)
    return float(np.exp(-options["step_h"] / hours)) if hours > 0 else 0.0


def read_uncertainty(place: str, text: str) -> Uncertainty:
    try:
        stored = json.loads(text)
        by_period = isinstance(stored["model"], list)
        if not by_period and stored["model"].get("kind") == LEARNED:
            if stored["relative"]:
                raise InputError("a learned model follows the profile by itself. Leave `relative` out.")
            return Uncertainty(
                [], [], False, False, 0.0, ForecastError(**{k: v for k, v in stored["model"].items() if k != "kind"})
            )
        models = [from_spec(spec) for spec in (stored["model"] if by_period else [stored["model"]])]
        _check_count(stored["focal_elements"])
        structures = [
            to_ds(model, FOCAL_ELEMENTS if "laws" in stored else stored["focal_elements"]) for model in models
        ]
        for x, laws in zip(structures, stored.get("laws", [None] * len(structures)), strict=True):
            if laws:
                ends = [Law(a[0], a[1], a[2], a[3:]) for a in (np.array(each, dtype=float) for each in laws)]
                remembering(x, Source(ends[0], ends[-1]))
        _check_count(max(map(len, structures), default=1))
        relative = stored["relative"]
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{place}: its {COLUMN} column cannot be read. Set it with set_uncertainty.") from None
    if not structures:
        raise InputError(f"{place}: the list of uncertainty models is empty. Give one per period.")
    if relative and any(x.support[0] < 0 and abs(x.midpoint) < 0.5 for x in structures):
        raise InputError(
            f"{place}: a relative model is a factor on the profile, but this one lies around 0. "
            "For 10% either way give Interval(0.9, 1.1)."
        )
    cuts = [model.tail_mass if isinstance(model, Distribution) and model.is_cut else 0.0 for model in models]
    # Even draws from the wide outer slices of a density would overrate its tails.
    likely = [
        to_ds(model) if cut and not is_finer(x) else x for model, x, cut in zip(models, structures, cuts, strict=True)
    ]
    return Uncertainty(structures, likely, by_period, relative, max(cuts))


def from_spec(spec: dict[str, Any]) -> Input:
    """The model that a dictionary describes: its `kind` and that kind's parameters."""
    values = dict(spec)
    kind = values.pop("kind", None)
    if kind not in KINDS:
        raise InputError(f"Unknown kind of uncertainty {kind!r}. {did_you_mean(kind, KINDS)}")
    if kind == "focal_elements":
        return DSStructure(**values)
    if kind == "distribution":
        name, tail_mass = values.pop("name"), values.pop("tail_mass", TAIL_MASS)
        family = scipy_family(name)
        if family is None:
            raise InputError(f"scipy.stats has no distribution {name!r}. Give a name such as 'norm' or 'beta'.")
        return Distribution(family(*values.pop("args", ()), **values), tail_mass)
    return PARAMETRIC[kind](**values)


def _stored(model: object, relative: bool, focal_elements: int) -> dict[str, Any]:
    _check_count(focal_elements)
    stored: dict[str, Any] = {"relative": relative, "focal_elements": int(focal_elements)}
    if isinstance(model, ForecastError):
        return {"model": {"kind": LEARNED, **asdict(model)}, **stored}
    models = list(map(as_input, model if isinstance(model, list | tuple) else [model]))
    specs = [_to_spec(each, focal_elements) for each in models]
    structures = list(map(to_ds, models)) if isinstance(focal_elements, Unstated) else []
    if any(map(is_finer, structures)):
        stored["laws"] = [
            [np.array([law.low, law.high, law.mass, *law.means]) for law in laws_of(x, STORED_SLICES)]
            if spec["kind"] == "focal_elements" and is_finer(x)
            else None
            for x, spec in zip(structures, specs, strict=True)
        ]
    return {"model": specs if isinstance(model, list | tuple) else specs[0], **stored}


def _to_spec(model: Input, focal_elements: int) -> dict[str, Any]:
    for kind, cls in PARAMETRIC.items():
        if isinstance(model, cls):
            return {"kind": kind, **{name: float(value) for name, value in asdict(model).items()}}
    if isinstance(model, Distribution):
        frozen = model.distribution
        family = getattr(frozen, "dist", None)
        if family is not None and type(scipy_family(family.name)) is type(family):
            named = {name: float(value) for name, value in frozen.kwds.items()}
            return {
                "kind": "distribution",
                "name": family.name,
                "args": [float(value) for value in frozen.args],
                **named,
                "tail_mass": model.tail_mass,
            }
    x = to_ds(model, focal_elements)
    return {"kind": "focal_elements", "low": x.low.tolist(), "high": x.high.tolist(), "mass": x.mass.tolist()}


def _check_count(focal_elements: object) -> None:
    if not isinstance(focal_elements, int | np.integer) or not 1 <= focal_elements <= MOST_FOCAL_ELEMENTS:
        raise InputError(
            f"{focal_elements!r} focal elements cannot be used. Give from 1 to {MOST_FOCAL_ELEMENTS}; "
            "condense() shortens a DS structure."
        )
