"""The package's caches."""

from __future__ import annotations

from tempered_stable.density import axis, quantile
from tempered_stable.density.arrangements import interpolant
from tempered_stable.density.contours import ladder, shared
from tempered_stable.density.tweedie import book, densities, gradient, products
from tempered_stable.distributions import arguments
from tempered_stable.sampling import table

CACHES = (
    arguments.one_law,
    axis.axis_of,
    ladder.survey_one,
    shared.cells,
    interpolant.interpolant,
    quantile.inverse,
    table.table,
    densities.table,
    densities.patch,
    gradient.table,
    book.book_of,
    products.matrix,
)


def forget() -> None:
    """Empty every cache that depends on a law."""
    for cache in CACHES:
        cache.cache_clear()
