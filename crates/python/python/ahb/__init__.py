"""Heavy ball and other momentum methods with iterate averaging.

`minimize` runs one on your function, `Average` serves a loop of your own, and `study` compares
many. `deviation`, `risk` and `tune` advise on quadratics. `ahb.sklearn` has logistic regression,
and `ahb.torch` averages the weights of a network.
"""

from ._advice import deviation, risk, tune
from ._average import Average
from ._figure import Figure
from ._minimize import minimize
from ._native import VERSION as _VERSION
from ._record import Record
from ._results import Study
from ._study import study

__version__ = _VERSION
__all__ = ["Average", "Figure", "Record", "Study", "deviation", "minimize", "risk", "study", "tune"]
