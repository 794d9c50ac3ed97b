"""Unit commitment under uncertainty for pandapower.

The names in `__all__`, with those of `evidence`, `networks` and `plots`, are the public interface.
They load on first use, because importing pandapower takes seconds.
"""

from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError",),
    "evidence": ("DSStructure", "Distribution", "Interval", "PBox", "Trapezoidal", "Triangular", "WeibullWind"),
    "grid.labelled": ("GridModel", "grid_model"),
    "model.groups": ("set_dependence",),
    "model.history": ("LearnedUncertainty", "learn_uncertainty"),
    "model.storage": ("set_storage",),
    "model.schedule": ("Schedule",),
    "model.uncertainty": ("set_uncertainty",),
    "model.unit_data": ("set_unit",),
    "validation.ac": ("AcCheck", "validate_ac"),
    "validation.replay": ("Replay", "replay"),
    "validation.sampling": ("Simulation", "simulate"),
    "validation.timeseries": ("write_timeseries",),
    "io.matpower": ("from_matpower",),
    "io.saved": ("load_schedule",),
    "report.summary": ("summarize",),
    "report.pages": ("write_report",),
    "sweeps": ("sweep",),
    "run": ("Study", "from_pglib_uc", "from_rts_gmlc", "load_study", "run_uc"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
_PACKAGES = ("evidence", "networks", "plots")
__all__ = [*_HOME_OF, *_PACKAGES]

# In a checkout, the bundled studies lie beside this package instead of inside it.
_checkout = Path(__file__).parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "networks").is_dir():
    __path__.append(str(_checkout))


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    if name in _HOME_OF:
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
