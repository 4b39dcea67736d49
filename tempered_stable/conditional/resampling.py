"""The bootstrap of a conditional fit, which tests its standardised residuals against their law."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._common import Array
from ..fitting.densities import AccurateDensity
from ..inference.checks.goodness import statistics_of_logits
from ..inference.checks.resampling import rounded_like
from ..sampling import selector
from .model.design import Design
from .model.objective import law_at
from .model.space import Values


def statistics(family: Any, design: Design, values: Values) -> Array:
    """Return the three statistics of `GoodnessOfFit`. A tie counts by its interval."""
    law = law_at(family._chart, values).pruned()
    sd = design.scales(values, law)
    ends = np.tile(design.residuals(values) / sd, (2, 1))
    cells = design.ties.cells(sd)
    ends[:, cells.rows] += [-cells.below, cells.above]
    low, high = AccurateDensity(law).tails(ends, None).logit
    return statistics_of_logits(low, high, np.ones(len(sd)))


def resample(
    family: Any,
    design: Design,
    values: Values,
    refit: Callable[[Design], Values],
    random: np.random.Generator,
) -> Array:
    """Draw y from the fitted model, rounded and limited as the data were, and test its refit."""
    law = law_at(family._chart, values).pruned()
    y = design.simulated(values, law, selector.draw(law, design.y.shape, random))
    ties = design.ties
    if ties.step:
        y = rounded_like(*np.unique(design.y, return_counts=True), ties.step, y)
    low = design.y[ties.limit < 0].max(initial=-np.inf)
    high = design.y[ties.limit > 0].min(initial=np.inf)
    exog = design.rows[1:].T, design.names[1:]
    drawn = Design.of(y.clip(low, high), design.changing, *exog, design.cut)
    return statistics(family, drawn, refit(drawn))
