"""The bundled studies.

Each function returns a new `Study`, whose `run()` schedules it. The names also work on the command line, as in
`pp-dsuc run ieee24`. Every schedule lists the data that is assumed.

Examples
--------
>>> import pp_dsuc as uc
>>> study = uc.networks.kazarlis()
>>> study.options
{'losses': 'none', 'reserve_fraction': 0.1}
"""

from ._ieee24 import ieee24
from ._ieee30 import ieee30
from ._illinois200 import illinois200
from ._kazarlis import kazarlis

__all__ = ["ieee24", "ieee30", "illinois200", "kazarlis"]
