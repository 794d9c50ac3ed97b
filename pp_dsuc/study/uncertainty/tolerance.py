"""The tolerance is in MW, and on a small net it can swallow all of the uncertainty."""

from dataclasses import replace

import numpy as np

from pp_dsuc.study.build import Island

MOST_SHARE = 0.01  # of an island's size


def suited_to(islands: list[Island], notes: list[str]) -> list[Island]:
    """Lowers the default to suit the smallest island with uncertain inputs. One that the user gave gets a note."""
    options = islands[0].problem.options
    size_mw = min((_size_mw(each) for each in islands if each.problem.inputs.keys), default=np.inf)
    if size_mw == 0 or options.tolerance_mw <= MOST_SHARE * size_mw:
        return islands
    if "tolerance_mw" in options.model_fields_set:
        notes.append(
            f"tolerance_mw is {options.tolerance_mw:g}, which is {options.tolerance_mw / size_mw:.0%} of the "
            f"{size_mw:.3g} MW at stake. So much imbalance gets no reserve; lower it if that is not meant."
        )
        return islands
    lowered = options.model_copy(update={"tolerance_mw": float(f"{MOST_SHARE * size_mw:.3g}")})
    notes.append(f"tolerance_mw is lowered to {lowered.tolerance_mw:g}, which is 1% of the {size_mw:.3g} MW at stake.")
    return [replace(each, problem=replace(each.problem, options=lowered)) for each in islands]


def _size_mw(island: Island) -> float:
    """Its peak load, or the largest power of its uncertain inputs."""
    problem = island.problem
    reach = np.abs(problem.inputs.forecast_mw + np.array([each.hull for each in problem.noises]).transpose(1, 0, 2))
    return float(max(problem.load_mw.max(), reach.max(axis=0).sum(axis=1).max()))
