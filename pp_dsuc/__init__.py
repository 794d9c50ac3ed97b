"""Unit commitment under uncertainty for pandapower.

The names in __init__.pyi, with those of `evidence`, `networks` and `plots`, are the public interface.
They load on first use, because importing pandapower takes seconds.
"""

from pathlib import Path as _Path

import lazy_loader as _lazy_loader

# In a checkout, the bundled studies lie beside this package instead of inside it.
_checkout = _Path(__file__).parent.parent
if (_checkout / "pyproject.toml").is_file() and (_checkout / "networks").is_dir():
    __path__.append(str(_checkout))

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in __all__ if name != "__version__"]
