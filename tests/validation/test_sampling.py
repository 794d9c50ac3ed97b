import dataclasses

import numpy as np
import pandapower as pp
import pytest
from builders import one_bus, run, unit
from enumeration import as_net, random_study
from scipy import stats

import pp_dsuc as uc
from pp_dsuc.evidence import to_ds
from pp_dsuc.evidence.noise import Noise
from pp_dsuc.evidence.sampling import draw
from pp_dsuc.model.evaluator import Evaluation

DEPENDENCES = ["independent", "perfect", "opposite", "unknown"]


@pytest.mark.parametrize(("dependence", "correlation"), [("independent", 0), ("perfect", 1), ("opposite", -1)])
def test_draws_follow_the_evidence_and_the_dependence(dependence, correlation):
    draws = draw(Noise((to_ds(stats.uniform()), to_ds(stats.beta(2, 5))), dependence), 20_000, np.random.default_rng(0))
    assert ((draws.low <= draws.point) & (draws.point <= draws.high)).all()
    assert stats.kstest(draws.point[:, 1], stats.beta(2, 5).cdf).statistic < 0.02
    assert stats.spearmanr(draws.point).statistic == pytest.approx(correlation, abs=0.03)


@pytest.mark.parametrize("dependence", ["perfect", "opposite"])
def test_aligned_draws_pair_the_focal_elements_that_belong_together(dependence):
    draws = draw(Noise((to_ds(stats.uniform()),) * 2, dependence), 10_000, np.random.default_rng(0))
    mirrored = draws.low[:, 1] if dependence == "perfect" else 1 - draws.high[:, 1]
    assert draws.low[:, 0] == pytest.approx(mirrored, abs=1e-6)


@pytest.mark.slow
def test_the_30_bus_study_meets_its_beliefs_and_they_are_tight(ieee30):
    result = uc.simulate(ieee30, samples=100_000)
    table = result.constraints
    assert result.ok
    assert (table.frequency >= table.adverse_frequency).all()
    assert table.adverse_frequency.tolist() == pytest.approx(table.belief.tolist(), abs=0.005)
    assert ieee30.cost_pbox.expectation[0] < result.cost_eur.mean() < ieee30.cost_pbox.expectation[1]
    assert 0 < result.shortfall_rate < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("dependence", DEPENDENCES)
@pytest.mark.parametrize("seed", [2, 3])
def test_no_belief_is_undercut_in_random_studies(dependence, seed):
    study = random_study(seed)
    net, profiles = as_net(study)
    net.sgen["bus"], net.sgen["controllable"] = 1, seed % 2 == 0
    pp.create_poly_cost(net, 0, "sgen", 4)
    uc.set_uncertainty(net, 0, "sgen", uc.WeibullWind(35, 2, 8), focal_elements=30)
    uc.set_uncertainty(net, pp.create_load(net, 0, 12), "load", uc.Triangular(5, 12, 16), focal_elements=30)
    options = {
        "losses": "dc",
        "belief_network": 0.8,
        "belief_reserve": 0.9,
        "belief_balance": 0.85,
        "variant": "enhanced",
    }
    options |= {"dependence": dependence, "period_dependence": dependence, "n_minus_1": seed == 3}
    result = uc.simulate(run(net, profiles, **study["options"] | options), samples=100_000, seed=seed)
    assert result.constraints.belief.between(0.01, 0.99).any()
    assert result.ok


def test_an_overstated_belief_and_a_narrow_pbox_are_caught(monkeypatch):
    net = one_bus(unit(0, 200, 10))
    uc.set_uncertainty(net, 0, "load", stats.norm(100, 5))
    schedule = run(net, [100])
    assert uc.simulate(schedule).ok
    narrow = dataclasses.replace(schedule, cost_pbox=uc.PBox([990], [1010]))
    assert not uc.simulate(narrow).cost.consistent.all()
    honest = Evaluation._system_checks
    monkeypatch.setattr(
        Evaluation, "_system_checks", lambda *given: [dataclasses.replace(each, belief=0.93) for each in honest(*given)]
    )
    assert not uc.simulate(schedule).constraints.consistent.all()


def test_samples_can_go_through_ac_power_flow():
    study = random_study(1)
    schedule = run(*as_net(study), belief_balance=1)
    periods = uc.simulate(schedule, samples=50, ac_samples=2).ac.periods
    assert periods.index.get_level_values("case").unique().tolist() == ["sample 0", "sample 1"]
    assert periods.ac_loss_mw["sample 0"].tolist() != periods.ac_loss_mw["sample 1"].tolist()
    assert periods.slack_mismatch_mw.abs().max() < 0.5
    with pytest.raises(uc.InputError, match="samples is 0"):
        uc.simulate(schedule, samples=0)
