"""Atmospheric correction with SMAC, and what the choice of AOD does to it. See docs/smac.md."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
