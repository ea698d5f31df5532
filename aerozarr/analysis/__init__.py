"""The steps of `az.validate`, one by one.

`matchups` and `survey` read a cube. The others make tables from what `matchups` returns.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
