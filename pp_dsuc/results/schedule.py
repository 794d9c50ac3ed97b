"""The result of a run."""

import warnings
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from pp_dsuc.evidence import PBox
from pp_dsuc.grid.elements import Net
from pp_dsuc.results.display import schedule_card
from pp_dsuc.results.saved import place_for, read_fields, write_fields
from pp_dsuc.results.tables import INSECURE_TYPES, OFFSET_TYPES, RESTART_TYPES, RULE_TYPES, SCENARIO_TYPES, records
from pp_dsuc.results.workbook import write_workbook
from pp_dsuc.study.time.profiles import Frames


@dataclass(eq=False, repr=False, kw_only=True)
class Schedule:
    """A schedule, as the evaluator judged it, with the study that it belongs to.

    Frames have a row per period. Those of elements have the columns (et, element).

    Attributes
    ----------
    status
        "feasible" if every constraint holds, "optimal" if it is also proved within `gap`, else "violated".
        With `ac_secure`, passing the AC check is a constraint too.
    cost_eur, cost_pbox
        The cost at the forecast, and bounds on its distribution.
    lower_bound_eur
        A proven bound on the cost of any schedule that holds, or None. With objective="expected" it bounds
        `search_cost_eur`, and neither the cost at the forecast nor the true expected cost.
    expected_cost_eur, expected_cost_error_eur, expected_lost_load_mwh
        With objective="expected", else None: means for the day as it will be run, over outcomes that the search did not
        see. The error is one standard error of the cost.
    search_cost_eur
        The mean cost over the search's own outcomes.
    scenarios, restarts
        The user's own scenarios, and the real states from which a rolling run with actuals went on.
    tcv
        The total constraint violation: the sum of max(threshold - belief, 0).
    beliefs
        That the balance holds against a shortfall (balance_up) and a surplus (balance_down), that
        spinning reserve suffices, and that the weakest branch limit holds (network).
    violations
        A row per broken constraint, with its period, its element and the missing MW.
    commitment, participation
        Which units are on, and their shares of the up reserve.
    p_mw
        All generation: units, curtailable renewables, storage (negative while it charges), and the
        rest at its forecast. Scheduled loads and the two ends of a scheduled DC line count as what they feed in.
    shed_mw
        With `shed_load`: what is shed of each load.
    reserves, held_mw
        By requirement and period, what is required, what is held and its price; and who holds each product.
    interfaces, budgets
        Each interface's flow by period, with its range over the covered outcomes; and what is used of each budget.
        A price is what one more of the limit would save, with the commitment as it is.
    reserve_up_mw, reserve_down_mw
        What each resource holds. A shortfall is shared in proportion to the first, and a surplus to the second.
    cap_mw, floor_mw
        For curtailable renewables: the output that each stays below, and that down to which it spills what the
        down reserve cannot take. NaN for none.
    stored_mwh
        The energy in each controllable storage at the end of each period.
    prices
        Nodal prices in EUR per MWh, with the columns (component, bus): "total", "energy", "loss", "congestion".
    periods
        System totals: load, losses, cost, and the imbalance and spinning reserve with their bounds.
        `joint_belief` is that the imbalance is covered and no branch of the intact grid is overloaded.
    branches
        For each rated branch in its tightest period: the loading at the forecast, and its range.
    convergence
        The search's own estimate of its best TCV and cost, by iteration.
    outages
        The branch outages that `n_minus_1` asked for. One that splits the grid is not `covered`.
    corrections, ac_offsets, ac_rounds
        From `ac_correction` and `ac_secure`: the MW by which AC power flow has corrected the DC model, and the
        rounds run. See docs/formats.md.
    vm_pu, q_mvar
        From `ac_secure`, as are the next three: the units' voltage set points, NaN while off, and the reactive
        power of sgens and storage, with pandapower's signs.
    started_for_ac, security_cost_eur
        Which units are on only for an AC limit, and the cost less that of the schedule before it was secured.
    insecure
        A row per limit that the AC check still finds broken, with what is `missing` and its `unit`.
    notes, assumed
        What was left out or changed in reading the study, and which data is assumed.
    net, profiles, options
        The schedule's own copy of the study.
    """

    status: Literal["optimal", "feasible", "violated"]
    cost_eur: float
    cost_pbox: PBox
    lower_bound_eur: float | None
    tcv: float
    beliefs: pd.DataFrame
    violations: pd.DataFrame
    commitment: pd.DataFrame
    p_mw: pd.DataFrame
    participation: pd.DataFrame
    reserve_up_mw: pd.DataFrame
    reserve_down_mw: pd.DataFrame
    cap_mw: pd.DataFrame = None
    floor_mw: pd.DataFrame = None
    stored_mwh: pd.DataFrame
    prices: pd.DataFrame
    periods: pd.DataFrame
    branches: pd.DataFrame
    convergence: pd.DataFrame
    outages: pd.DataFrame
    corrections: pd.DataFrame
    ac_offsets: pd.DataFrame = None
    ac_rounds: int = 0
    vm_pu: pd.DataFrame = None
    q_mvar: pd.DataFrame = None
    started_for_ac: pd.DataFrame = None
    security_cost_eur: float | None = None
    insecure: pd.DataFrame = None
    expected_cost_eur: float | None = None
    expected_cost_error_eur: float | None = None
    expected_lost_load_mwh: float | None = None
    search_cost_eur: float | None = None
    scenarios: pd.DataFrame = None
    restarts: pd.DataFrame = None
    shed_mw: pd.DataFrame = None
    held_mw: pd.DataFrame = None
    reserves: pd.DataFrame = None
    interfaces: pd.DataFrame = None
    budgets: pd.DataFrame = None
    net: Net
    profiles: Frames
    options: dict[str, Any]
    notes: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        # As in format 1: each renewable is capped at its set point, and spills its down reserve after the units'.
        renewables = self.reserve_down_mw.columns.difference(self.commitment.columns.union(self.stored_mwh.columns))
        if self.cap_mw is None:
            self.cap_mw = self.p_mw[renewables]
        if self.floor_mw is None:
            self.floor_mw = self.p_mw[renewables] - self.reserve_down_mw[renewables]
        index, none = self.p_mw.index, self.p_mw.iloc[:, :0]
        absent = {
            "vm_pu": none.copy(),
            "q_mvar": none.copy(),
            "shed_mw": none.copy(),
            **{name: records([], types, index) for name, types in RULE_TYPES.items()},
            "started_for_ac": pd.DataFrame(False, index, self.commitment.columns),
            "ac_offsets": records([], OFFSET_TYPES, index),
            "insecure": records([], INSECURE_TYPES, index),
            "scenarios": records([], SCENARIO_TYPES, index),
            "restarts": records([], RESTART_TYPES, index),
        }
        vars(self).update({name: empty for name, empty in absent.items() if getattr(self, name) is None})

    @property
    def loss_mw(self) -> pd.Series:
        """The loss at the forecast, by the model that the run used."""
        return self.periods["loss_mw"]

    @property
    def gap(self) -> float | None:
        """How far the cost that was minimised can at most lie above the optimum, as a share of itself."""
        if self.lower_bound_eur is None:
            return None
        cost_eur = self.cost_eur if self.search_cost_eur is None else self.search_cost_eur
        return (cost_eur - self.lower_bound_eur) / max(abs(cost_eur), 1e-9)

    def save(self, folder: str | PathLike[str]) -> None:
        """Writes a folder that `load_schedule` reads. Only a folder of an earlier save is overwritten.

        An interrupted run never replaces a finished one. It goes beside it, with a warning.
        """
        if (place := place_for(Path(folder), self.notes)) != Path(folder):
            warnings.warn(f"This run was interrupted, so it is saved in {place}, and {folder} is kept.", stacklevel=2)
        write_fields(place, vars(self))

    def to_excel(self, path: str | PathLike[str], ac: Any = None) -> None:
        """Writes one workbook for people to read, with the tables of an `AcCheck` if one is given."""
        write_workbook(Path(path), self, ac)

    def _repr_html_(self) -> str:
        return schedule_card(self)

    def __repr__(self) -> str:
        periods, units = self.commitment.shape
        expected = (
            "" if self.expected_cost_eur is None else f" at the forecast and {self.expected_cost_eur:,.0f} expected"
        )
        return f"<Schedule {self.status}: {self.cost_eur:,.2f} EUR{expected}, {units} units x {periods} periods>"


def load_schedule(folder: str | PathLike[str]) -> Schedule:
    """Reads a folder that `Schedule.save` or `pp-dsuc run` wrote."""
    return Schedule(**read_fields(Path(folder)))
