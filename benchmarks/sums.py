"""The up reserve for many inputs of unequal size at a belief of 0.95, over the exact need by brute force."""

import sys
import time
from pathlib import Path

import numpy as np
import pandapower as pp
from scipy import stats

import pp_dsuc as uc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from builders import one_bus, unit

MODELS = {"normal": stats.norm(1, 0.1), "gamma": stats.gamma(2, 0.8, 0.1), "Weibull": stats.weibull_min(1.5, 0.9, 0.1)}
POINTS = 1000


def exact_need(model, sizes: np.ndarray) -> float:
    """Of the uncut distribution, by inverting the characteristic function (Gil-Pelaez 1951)."""
    edges = np.linspace(*model.ppf([1e-12, 1 - 1e-12]), POINTS + 1)
    mass, values = np.diff(model.cdf(edges)), (edges[1:] + edges[:-1]) / 2
    sd = np.linalg.norm(sizes) * model.std()
    t = (np.arange(200) + 0.5) * (step := 0.2 / sd)
    product = np.prod([np.exp(1j * np.outer(t * size, values - mass @ values)) @ mass for size in sizes], axis=0)
    x = np.linspace(0, 3 * sd, 3001)
    return float(np.interp(0.95, 0.5 - (np.exp(-1j * np.outer(x, t)) * product / t).imag.sum(axis=1) * step / np.pi, x))


def held(model, sizes: np.ndarray, **given) -> tuple[float, float]:
    """In MW above the true mean, and the seconds."""
    net = one_bus(unit(0, 3 * sizes.sum(), 20))
    net.load["in_service"] = False
    uc.set_uncertainty(net, pp.create_loads(net, [0] * len(sizes), sizes), "load", model, relative=True, **given)
    start = time.perf_counter()
    schedule = uc.run_uc(net, None, belief_balance=0.95, tolerance_mw=0, losses="none")
    top = schedule.p_mw.iloc[0].sum() + schedule.reserve_up_mw.iloc[0].sum()
    return top - sizes.sum() * model.mean(), time.perf_counter() - start


if __name__ == "__main__":
    for name, distribution in MODELS.items():
        for count in (10, 100, 1000):
            mw = np.random.default_rng(count).lognormal(2, 0.7, count)
            need, (own, seconds) = exact_need(distribution, mw), held(distribution, mw)
            sliced = held(distribution, mw, focal_elements=100)[0]
            print(f"{name:8} {count:5} {own / need - 1:+.2%} in {seconds:.1f} s, and sliced {sliced / need - 1:+.0%}")
