"""`estimate_garch`: the user's arguments in, a result out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..multivariate import multivariate_nts
from . import garch_fit, garch_table
from .data import returns as checks
from .data.rows import Rows
from .garch_result import GarchResult
from .garch_table import MultivariateGarchResult
from .model.arguments import Choices, check_family


def read(dist: Any, returns: Any) -> Rows:
    """Check the family, and read the series or the table that it takes."""
    if dist is multivariate_nts:
        return Rows.of_table("returns", returns)
    check_family(dist, ", or multivariate_nts for a table")
    if len(shape := getattr(returns, "shape", ())) == 2 and min(shape) > 1:
        raise ValueError(
            f"{dist.name} takes one column of returns; got the shape {shape}; for a table, pass "
            "multivariate_nts"
        )
    return Rows.of_column("returns", returns)


def fit(
    dist: Any,
    rows: Rows,
    fixed: Any = None,
    prior: Any = None,
    start: Any = None,
    check_input: bool = False,
    progress: bool | None = False,
) -> Any:
    """Fit what `read` has returned, and give no warning."""
    is_table = dist is multivariate_nts
    kind: Any = MultivariateGarchResult if is_table else GarchResult
    if not isinstance(start, kind | None):
        raise ValueError(f"start must be an earlier {kind.__name__}; got {start!r}")
    parameters = garch_table.PARAMETERS if is_table else garch_fit.parameters_of(dist._chart)
    choices = Choices.of(parameters.values(), fixed, prior, "returns")
    with np.errstate(all="ignore"):
        checks.check(rows, check_input)
        if is_table:
            return MultivariateGarchResult._of(rows, choices, start, progress)
        return GarchResult._of(dist, rows, choices, start)


def estimate_garch(
    dist: Any,
    returns: Any,
    fixed: Mapping[str, float] | None = None,
    *,
    prior: Mapping[str, Any] | None = None,
    start: GarchResult | MultivariateGarchResult | None = None,
    check_input: bool = True,
    progress: bool | None = None,
) -> GarchResult | MultivariateGarchResult:
    """Fit a changing volatility and the law of the residuals, to forecast the next returns.

    Each return is ``loc + e``, where ``e`` is its volatility times a draw from one law. The
    expected size ``h`` of the next ``|e|`` follows the threshold GARCH of Zakoian (1994)::

        news = abs(e) - leverage * e
        h = (1 - persistence) * level + persistence * ((1 - reaction) * h + reaction * news)

    The fit is the posterior mode under a weak prior. It needs no starting values, and the returns
    may be in any unit.

    Parameters
    ----------
    dist : {cts_std, gts_std, nts_std, multivariate_nts}
        The family of the residuals. The last is for a table.
    returns : array_like, Series or DataFrame
        At least 30 returns, from the oldest to the newest, with losses negative. A table has a
        column for each asset.
    fixed : dict, optional
        Parameters to hold fixed, by name, such as ``{"loc": 0}``. For a table, a coefficient of the
        volatility is fixed for every column, and the shapes are `alpha` and `nu`.
    prior : dict, optional
        A frozen law of scipy for any free parameter, by name. Each replaces the default for its
        parameter.
    start : GarchResult or MultivariateGarchResult, optional
        An earlier fit, such as that of the previous window. It is used if it suits these data
        better than the usual start does.
    check_input : bool, default: True
        Whether to refuse returns that look like prices or their ratios, change their unit, or
        repeat a date.
    progress : bool, optional
        Whether the fit of a table shows a progress bar, which needs tqdm. By default, one appears
        after five seconds if that is installed.

    Returns
    -------
    GarchResult or MultivariateGarchResult
        The second is for `multivariate_nts`.

    Raises
    ------
    ValueError
        If the returns are not all finite, have unsorted dates, are too few, or fail `check_input`.

    Warns
    -----
    FitWarning
        For many zeros, stale prices, a price limit or a gross outlier, or if the fit is on a bound
        or did not converge. It is still usable.

    See Also
    --------
    rolling_forecasts : Refit as the days go by.
    backtest : Judge the forecasts.

    Examples
    --------
    >>> from tempered_stable import cts_std, estimate_garch
    >>> noise = cts_std(1, 0, 1, 1).rvs(600, random_state=1)
    >>> returns = noise * ([1] * 500 + [4] * 100)  # calm, and then wild
    >>> fit = estimate_garch(cts_std, returns)
    >>> bool(fit.forecast().std() > 2 * fit.volatility[400])
    True
    """
    result = fit(dist, read(dist, returns), fixed, prior, start, check_input, progress)
    result._warn()
    return result
