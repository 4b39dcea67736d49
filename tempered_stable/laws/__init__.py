"""Laws as mathematics: cumulant functions, and the parameters that name them.

Nothing here silences numpy. The public entry points do, as overflow to inf and logs of 0 are part
of the formulas.
"""

from .atoms import AtomSum
from .interface import Law, Tilt, law_of
from .mixture import NormalMixture

__all__ = ["AtomSum", "Law", "NormalMixture", "Tilt", "law_of"]
