"""How a search ended, and the notes and the warning that are written from that."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from .._common import FitWarning, warn
from .model.parameters import Parameter
from .notes import Finding, Note, listed, merged, on_bounds

_UNMATCHED = Note(
    "unmatched",
    "no law of the family has the sample's cumulants, and this is a near one; fix a shape, or use "
    "maximum likelihood",
)
_IMPOSSIBLE = Note(
    "impossible", "some data lie outside the fitted law's support; use maximum likelihood"
)
_NOT_CONVERGED = Note(
    "not_converged",
    "the search did not converge, and the result is the best point that it found; fix a "
    "parameter, or give it a prior",
)


@dataclass(frozen=True)
class Diagnostics:
    """The facts about one fit, by any method and of any family."""

    converged: bool = True
    on_bound: dict[str, int] = field(default_factory=dict)  # -1 on the lower, and 1 on the upper
    predicted_gain: float = np.nan  # in the log-likelihood, if the search had gone on
    evaluations: int = 0
    capped: float = 0.0  # the observations whose density counts only up to the cap
    capped_ties: bool = False  # whether some of those are equal
    unmatched: bool = False  # whether no law has the sample's cumulants
    impossible: bool = False  # whether the fitted law rules some of the data out

    def notes(self, parameters: Mapping[str, Parameter], caveats: Iterable[Finding]) -> list[Note]:
        """Add to the caveats on the law what else was unusual, and what to do about it."""
        ends = self.on_bound.items()
        notes = merged(caveats)
        notes += on_bounds((name, end, parameters[name].meanings[end > 0]) for name, end in ends)
        if self.capped:
            notes.append(self._cap_note([name for name in parameters if name.startswith("alpha")]))
        if self.unmatched:
            notes.append(_UNMATCHED)
        if self.impossible:
            notes.append(_IMPOSSIBLE)
        if not self.converged:
            notes.append(_NOT_CONVERGED)
        return notes

    def _cap_note(self, alphas: list[str]) -> Note:
        what = "one observation" if self.capped == 1 else f"{self.capped:g} observations"
        advice = f"fix {listed(alphas)} above 0 for a smooth law"
        if self.capped_ties:
            what = f"{self.capped:g} tied values"
            advice = "pass resolution= if the data are rounded"
        return Note(
            "capped",
            f"the density's peak sits on {what}, where the likelihood can grow without bound, "
            f"so that peak counts only up to a cap, in loglik too; {advice}",
        )


def warn_of(notes: Iterable[str]) -> None:
    """Give one warning for all that was unusual."""
    if message := ". Also, ".join(notes):
        warn(message, FitWarning)
