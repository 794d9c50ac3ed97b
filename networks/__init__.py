"""The bundled studies."""

from ._ieee30 import ieee30

__all__ = ["ieee30"]
