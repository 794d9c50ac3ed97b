"""The error of both loss formulas against AC power flow, at each case's own operating point."""

import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import pp_dsuc as uc

CASES = (
    "mv_oberrhein",
    "create_cigre_network_mv",
    "case33bw",
    "case_ieee30",
    "case30",
    "case39",
    "case118",
    "case_illinois200",
)


def errors_percent(case: str) -> dict[tuple[str, str], float]:
    net = getattr(pn, case)()
    pp.runpp(net, numba=False)
    true_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    return {
        (losses, voltages): 100 * (uc.grid_model(net, voltages, losses).loss(-net.res_bus.p_mw) / true_mw - 1)
        for losses in ("dc", "paper")
        for voltages in ("flat", "ac")
    }


if __name__ == "__main__":
    print(pd.DataFrame({case: errors_percent(case) for case in CASES}).T.round(1).to_string())
