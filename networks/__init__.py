"""The bundled studies."""

from ._ieee24 import ieee24
from ._ieee30 import ieee30
from ._illinois200 import illinois200
from ._kazarlis import kazarlis

__all__ = ["ieee24", "ieee30", "illinois200", "kazarlis"]
