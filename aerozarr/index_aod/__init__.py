"""Daily AOD from 1982 on, from the UV aerosol index: Jääskeläinen et al. (2016).

`fit` finds a model, `build` writes a record with it, `reconstruct` gives the same record lazily,
and `report` assesses it.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
