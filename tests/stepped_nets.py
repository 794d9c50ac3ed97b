"""Small nets whose taps, shunts and phase shifters matter."""

import numpy as np
import pandapower as pp
from builders import add_line, add_unit, empty_net


def substation(seed=0, windings=2):
    """A gen with a fixed voltage feeds a load through a line and a tap changer. A capacitor stands beside the load."""
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    low = pp.create_bus(net, 20, min_vm_pu=0.985, max_vm_pu=1.015)
    add_line(net, 0, 1, 200, rng.uniform(8, 20), 6.0)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -6, "tap_max": 6, "tap_pos": 0, "tap_step_percent": 1.5}
    tap["tap_changer_type"] = "Ratio"
    if windings == 2:
        pp.create_transformer_from_parameters(net, 1, low, 80, 110, 20, 0.4, 12, 30, 0.05, shift_degree=150, **tap)
    else:
        sizes = (110, 20, 10, 80, 80, 30, 12, 10, 10, 0.4, 0.3, 0.3, 30, 0.05)
        pp.create_transformer3w_from_parameters(net, 1, low, pp.create_bus(net, 10), *sizes, **tap)
    pp.create_load(net, low, 40.0, rng.uniform(10, 22))
    pp.create_shunt(net, low, -rng.uniform(4, 7), 0.01, step=0, max_step=3)
    add_unit(net, 0, 0, 200, 50)
    net.gen["controllable_vm"] = False
    net["trafo" if windings == 2 else "trafo3w"]["controllable_tap"] = net.shunt["controllable_step"] = True
    return net


def shifted_loop(seed=0, kind="Ideal"):
    """The cheap gen 0 reaches the load by a weak line, and through a phase shifter. The dear gen 1 is at the load."""
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 3, 110)
    add_line(net, 0, 2, rng.uniform(30, 45), 20.0)
    add_line(net, 1, 2, rng.uniform(50, 70), 20.0)
    steps = {"Ideal": {"tap_step_degree": 1.0}, "Ratio": {"tap_step_degree": 80.0, "tap_step_percent": 1.8}}[kind]
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -6, "tap_max": 6, "tap_pos": 0, "tap_changer_type": kind}
    pp.create_transformer_from_parameters(net, 0, 1, 150, 110, 110, 0.3, 12, 0, 0, **tap, **steps)
    pp.create_load(net, 2, 100.0, 10.0)
    add_unit(net, 0, 0, 200, 10)
    add_unit(net, 2, rng.choice([0, 15]), 100, 40, c0=rng.choice([0, 80]))
    net.trafo["controllable_tap"] = True
    return net


def two_routes(q_mvar=25.0, rating_mw=300.0):
    """Two lines join a cheap gen to a load of 60 MW, whose voltage sinks when line 0 fails."""
    net = empty_net()
    pp.create_buses(net, 2, 110, min_vm_pu=0.93, max_vm_pu=1.05)
    add_line(net, 0, 1, rating_mw, 15.0)
    add_line(net, 0, 1, rating_mw, 40.0)
    pp.create_load(net, 1, 60.0, q_mvar)
    add_unit(net, 0, 0, 200, 10, name="Far")
    return net
