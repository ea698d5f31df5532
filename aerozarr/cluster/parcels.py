"""Where other releases look for `perform`, so that a worker of this one can say how it differs."""

from aerozarr.cluster.serialization import perform

__all__ = ["perform"]
