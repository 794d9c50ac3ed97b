"""What a plant can give at most, and profiles that do not fit that."""

import numpy as np
import pandas as pd

from pp_dsuc.grid.elements import Net, describe_all

FAR_ABOVE, FAR_BELOW = 1.2, 1e-3
LARGE_MW = 20.0  # from which a profile of at most 1 is more likely a share than power


def plant_ratings(net: Net, et: str) -> pd.Series:
    """The greater of max_p_mw and sn_mva; NaN where neither is set."""
    given = net[et].reindex(columns=["max_p_mw", "sn_mva"]).apply(pd.to_numeric, errors="coerce")
    return given.where((given > 0) & (given < 1e8)).max(axis=1) if et in ("gen", "sgen") else given.max_p_mw * np.nan


def rating_notes(net: Net, frames: dict[tuple[str, str], pd.DataFrame]) -> list[str]:
    """A wrong unit is the usual cause."""
    notes = []
    for et in ("gen", "sgen"):
        if (frame := frames.get((et, "p_mw"))) is not None:
            peaks, ratings = frame.max(), plant_ratings(net, et)[frame.columns]
            shares = (peaks / ratings)[peaks > 0]
            like_a_share = (peaks <= 1) & (ratings >= LARGE_MW)
            too_low = (shares < FAR_BELOW) | like_a_share[shares.index]
            for word, odd in (("above", shares[shares > FAR_ABOVE]), ("below", shares[too_low])):
                if len(odd):
                    notes.append(
                        f"{describe_all(net, [(et, each) for each in odd.index])}: the p_mw profile peaks far {word} "
                        f"the rating, at {peaks[odd.index[0]]:.4g} MW against {ratings[odd.index[0]]:.4g} MW. "
                        "Check its unit and its factor."
                    )
    return notes
