"""The average of a network's weights, for PyTorch.

`ahb.transformers` and `ahb.lightning` have callbacks for their trainers.
"""

from .._messages import needing

with needing("torch"):
    from ._average import Average
    from ._checkpoints import average_checkpoints

__all__ = ["Average", "average_checkpoints"]
