"""Absorbing aerosol in the near UV, after Torres, Ahn and Chen (2013)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
