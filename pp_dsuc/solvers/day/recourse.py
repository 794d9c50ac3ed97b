"""The day in each of several outcomes, as part of a linear model. Only the slow units' status is common to all."""

from dataclasses import replace

import numpy as np

from pp_dsuc.arrays import Floats
from pp_dsuc.model.branches import by_state
from pp_dsuc.model.couplings import Links
from pp_dsuc.model.problem import Outcomes, Problem
from pp_dsuc.solvers.day.limits import Limits
from pp_dsuc.solvers.milp.commitment import StatusColumns, add_output, add_status
from pp_dsuc.solvers.milp.couplings import Transfers, add_budgets
from pp_dsuc.solvers.milp.fuel import FuelCuts
from pp_dsuc.solvers.milp.linear import LinearModel
from pp_dsuc.solvers.milp.reserves import ReserveColumns
from pp_dsuc.solvers.milp.statuses import Choice
from pp_dsuc.solvers.milp.storage import Stores
from pp_dsuc.solvers.timing import read_timing

# As multiples of the cost of lost load: storage and budgets give way before load is shed, and a branch after that.
UNSTORED_PRICE, OVERLOAD_PRICE = 0.5, 100.0
LOSS_ERROR = 1e-7  # of the demand


class Recourse:
    """
    Attributes
    ----------
    status, owners
        The columns [t, status], and the unit of each status: the `slow` ones, then the quick ones by outcome.
    p, shed, surplus
        Columns [t, k, g], [t, k, n] and [t, k]. A surplus is power that nothing can take, and costs like lost load.
    unstored
        Columns [k, s]: the MWh that a storage lacks at the end.
    overspent
        Columns [k, b, side]: the MWh by which a budget is missed.
    """

    def __init__(self, model: LinearModel, problem: Problem, outcomes: Outcomes, around: Floats) -> None:
        """The marginal losses are those of the output `around` [t, g]."""
        assert problem.loads is not None
        self._model, self.problem, self.weights, self._loads = model, problem, outcomes.weights, problem.loads
        self.slow = np.flatnonzero(~problem.units.quick)
        self._add_units()
        price = problem.options.lost_load_cost * self.weights
        hourly, every = price * problem.step_h, np.ones(self.p.shape[:2], dtype=bool)
        self.shed = model.add_variables(np.repeat(every[..., None], self._loads.mw.shape[1], -1), cost=hourly[:, None])
        self.surplus = model.add_variables(every, cost=hourly)
        self._add_couplings(price)
        self._slopes = problem.losses.gradient(around)[:, : problem.shape[1]]
        self._around = np.repeat(around[:, None], len(self.weights), axis=1), np.zeros(self.shed.shape)
        terms = (((1 - self._slopes)[:, None], self.p), (1.0, self.shed), (-1.0, self.surplus))
        self._balance = model.add_rows(every, *terms, lower=0.0, upper=0.0)
        self.limits = Limits(model, problem, self.p, self.shed, OVERLOAD_PRICE * hourly)
        self.set_deviations(outcomes.deviations)

    def set_deviations(self, deviations: Floats) -> None:
        """[k, t, j]."""
        inputs, units, values = self.problem.inputs, self.problem.units, deviations.transpose(1, 0, 2)
        farms, fed = inputs.farms, inputs.unit[inputs.farms]
        supply = np.minimum(inputs.forecast_mw[:, None, farms] + values[..., farms], units.rated_mw[:, None, fed])
        room = supply - units.p_min[:, None, fed]  # which is where the columns count from
        self._model.set_bounds(self.p[..., fed], np.minimum(room, 0.0), room)
        load, nodes = np.repeat(self._loads.mw[:, None], len(self.weights), axis=1), self._loads.of_input
        np.add.at(load.T, nodes[nodes >= 0], values.T[nodes >= 0])
        self._model.set_bounds(self.shed, 0.0, np.maximum(load, 0.0))
        self._fixed = values * (inputs.unit < 0)  # the others reach the grid as the output of their units
        self.limits.set_deviations(self._fixed)
        self._model.set_right_sides(self._balance, self._demand(*self._around))

    def settle_losses(self) -> bool:
        """Makes the balance exact for the last solution, and says whether it was not."""
        found = self._model.value(self.p), self._model.value(self.shed)
        error = np.abs(self._demand(*found) - self._demand(*self._around)).max()
        if error <= LOSS_ERROR * np.abs(self.problem.demand_mw).max():
            return False
        self._around = found
        self._model.set_right_sides(self._balance, self._demand(*found))
        return True

    def linearise(self, p: Floats) -> None:
        """Moves the marginal losses to the mean of these outputs [t, k, g]."""
        mean, count = p.transpose(0, 2, 1) @ self.weights, p.shape[2]
        self._slopes, self._around = self.problem.losses.gradient(mean)[:, :count], (p, self._around[1])
        weights, demand = np.repeat(1 - self._slopes, len(self.weights), axis=0), self._demand(*self._around)
        self._model.rewrite_equations(self._balance.ravel(), weights, self.p.reshape(-1, count), demand)

    def _demand(self, p: Floats, shed: Floats) -> Floats:
        """[t, k]: the balance's right side, with the loss at this output and with this load shed."""
        problem, losses, loads = self.problem, self.problem.losses, self._loads
        demand = (problem.demand_mw + losses.constant)[:, None] - self._fixed @ problem.inputs.sign
        z = np.concatenate([p, self._fixed], axis=-1)
        loss = (z * (losses.linear[:, None] + by_state(losses.state, z, losses.quadratics))).sum(axis=-1)
        if shed.any():
            slopes = loads.loss_linear[:, None] + by_state(
                losses.state, np.concatenate([2 * z, shed], axis=-1), loads.loss_quadratics
            )
            loss += (shed * slopes).sum(axis=-1)
        return demand + loss - (self._slopes[:, None] * p).sum(axis=-1)

    def _add_units(self) -> None:
        model, problem, units, weights = self._model, self.problem, self.problem.units, self.weights
        units = replace(units, p_max=units.p_max * ~units.sheds)  # as the day has its own
        (periods, count), quick = problem.shape, np.flatnonzero(units.quick)
        shares = np.append(np.ones(len(self.slow)), np.repeat(weights, len(quick)))
        self.owners = np.append(self.slow, np.tile(quick, len(weights)))
        switched = replace(problem, units=units.picked(self.owners).priced(shares))
        self.status = add_status(model, switched, read_timing(switched))
        places = np.empty((len(weights), count), dtype=np.int64)  # [k, g]: each unit's among the statuses
        places[:, self.slow] = np.arange(len(self.slow))
        places[:, quick] = np.arange(len(self.slow), len(shares)).reshape(len(weights), len(quick))
        status = StatusColumns(*(each[:, places.ravel()] for each in self.status))
        running = units.picked(np.tile(np.arange(count), len(weights))).priced(np.repeat(weights, count))
        self._running, self._stacked = replace(problem, units=running), status
        p = add_output(model, self._running, read_timing(self._running), status, ReserveColumns.none(status.on.shape)).p
        self.fuel, self.p = FuelCuts(model, self._running, status.on, p), p.reshape(periods, len(weights), count)

    def _add_couplings(self, price: Floats) -> None:
        storage, outcomes = self.problem.storage, len(price)
        prices = UNSTORED_PRICE * np.outer(price, storage.discharge_efficiency)
        self.unstored = self._model.add_variables(np.ones(prices.shape), cost=prices)
        copies = replace(storage, **{name: np.tile(values, outcomes) for name, values in vars(storage).items()})
        first, links, p = (
            self.problem.shape[1] * np.arange(outcomes),
            self.problem.links,
            self.p.reshape(len(self.p), -1),
        )
        ends = (links.ends + first[:, None, None]).reshape(-1, 2)
        links = Links(links.keys * outcomes, ends, np.tile(links.kept, outcomes), np.tile(links.loss_mw, outcomes))
        stacked = replace(
            self._running, storage=replace(copies, unit=(storage.unit + first[:, None]).ravel()), links=links
        )
        stores, transfers = Stores(self._model, stacked, p, self.unstored.ravel()), Transfers(self._model, stacked, p)
        self.choices: list[Choice] = [stores, self.fuel, transfers]
        sides = np.ones((outcomes, len(self.problem.budgets.keys), 2))
        self.overspent = self._model.add_variables(sides, cost=UNSTORED_PRICE * price[:, None, None])
        on, start = (each.reshape(self.p.shape) for each in (self._stacked.on, self._stacked.start))
        add_budgets(self._model, self.problem, on, start, self.p, self.overspent)
