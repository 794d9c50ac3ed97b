"""Fuse a distribution, an interval and a fuzzy number, with no grid involved."""

from pp_dsuc import evidence as ev

wind = ev.to_ds(ev.WeibullWind(rated_mw=56, shape=2.49, scale=6.85))
plant = ev.to_ds(ev.Interval(9.5, 12.9))
town = ev.to_ds(ev.Triangular(14.9, 17.5, 20.1))

for dependence in ("independent", "perfect", "opposite", "unknown"):
    net_load = ev.subtract(ev.add(plant, town), wind, dependence)
    belief, plausibility = net_load.belief(high=25), net_load.plausibility(high=25)
    print(f"{dependence:>11}: P(net load <= 25 MW) lies between {belief:.2f} and {plausibility:.2f}")

# Quadratic forms remember that both factors hold the same inputs.
w, p, t = ev.quadratic_forms([wind, plant, town])
flow = p + t - w
low, high = (0.002 * flow * flow).to_ds().expectation
print(f"The mean loss on the feeder lies between {low:.2f} and {high:.2f} MW")
