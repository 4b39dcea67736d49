"""`estimate_garch`: the user's arguments in, a result out."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..fitting import residuals
from ..multivariate import multivariate_nts
from . import garch_fit, table_fit
from .data import exog as columns_of
from .data import returns as checks
from .data.rows import Rows
from .garch_result import GarchResult
from .garch_table import MultivariateGarchResult
from .model import volatility
from .model.arguments import Choices, check_family
from .model.design import Design, parameters_of
from .model.errors import covariance, doubts, errors_at
from .result import fields_of


def read(dist: Any, returns: Any) -> Rows:
    """Check the family, and read the series or the table that it takes."""
    if dist is multivariate_nts:
        return Rows.of_table("returns", returns, gaps=True)
    check_family(dist, ", or multivariate_nts for a table")
    if len(shape := getattr(returns, "shape", ())) == 2 and min(shape) > 1:
        raise ValueError(
            f"{dist.name} takes one column of returns; got the shape {shape}; for a table, pass "
            "multivariate_nts"
        )
    return Rows.of_column("returns", returns, gaps=True)


def _fit_series(
    dist: Any, rows: Rows, exog: Any, fixed: Any, prior: Any, start: GarchResult | None
) -> GarchResult:
    """Fit a series that has passed `returns.check`."""
    table = None if exog is None else columns_of.beside(rows, "returns", exog)[1]
    names = (
        columns_of.slope_names(table.names, parameters_of(dist._chart, (), True)) if table else ()
    )
    parameters = parameters_of(dist._chart, names, changing=True)
    choices = Choices.of(parameters.values(), fixed, prior, "returns")
    design = Design.of(rows.values, True, table.values if table else None, names)
    if table:
        columns_of.check_rank(table, design, choices.fixed)
    end, diagnostics = garch_fit.solve(
        dist._chart, design, choices, dict(start.params) if start else None
    )

    values = end.values
    law = end.law.pruned()
    shocks = design.residuals(values)
    mean_size = float(volatility.mean_size(law))
    sd = design.recursion(values).sizes(shocks) / mean_size
    notes = checks.notes_on_values(rows) + checks.notes_on_masses("the returns", design.masses)
    notes += checks.notes_on_ties(design.y, design.ties)
    notes += diagnostics.notes(parameters, ()) + doubts(end, len(shocks))
    fields = fields_of(values, *errors_at(end, covariance(end)), diagnostics, choices)
    fields["_unknowns"] -= len(volatility.without_effect(choices.fixed))
    return GarchResult(
        **fields,
        dist=dist(*(values[shape.name] for shape in dist._shapes)),
        nobs=len(shocks),
        loglik=float(residuals.terms(law, shocks, sd[:-1], design.ties).sum()),
        notes=tuple(notes),
        columns=table.names if table else (),
        _rows=rows._asdict(),
        _exog=table.values if table else None,
        _volatility=volatility.on_every_day(sd, design.kept),
        _mean_size=mean_size,
        _cut=design.cut,
        _gaps=(design.gaps.values,),
        _halts=(design.gaps.halt,),
    )


def fit(
    dist: Any,
    rows: Rows,
    fixed: Any = None,
    prior: Any = None,
    start: Any = None,
    check_input: bool = False,
    progress: bool | None = False,
    exog: Any = None,
) -> Any:
    """Fit what `read` has returned, and give no warning."""
    is_table = dist is multivariate_nts
    kind: Any = MultivariateGarchResult if is_table else GarchResult
    if not isinstance(start, kind | None):
        raise ValueError(f"start must be an earlier {kind.__name__}; got {start!r}")
    if is_table and exog is not None:
        raise ValueError("the fit of a table takes no exog; fit each column on its own")
    with np.errstate(all="ignore"):
        checks.check(rows, check_input)
        if not is_table:
            return _fit_series(dist, rows, exog, fixed, prior, start)
        choices = Choices.of(table_fit.PARAMETERS.values(), fixed, prior, "returns")
        starts = start._starts() if start else {}
        return MultivariateGarchResult(**table_fit.fields(rows, choices, starts, progress))


def estimate_garch(
    dist: Any,
    returns: Any,
    fixed: Mapping[str, float] | None = None,
    *,
    exog: Any = None,
    prior: Mapping[str, Any] | None = None,
    start: GarchResult | MultivariateGarchResult | None = None,
    check_input: bool = True,
    progress: bool | None = None,
) -> GarchResult | MultivariateGarchResult:
    """Fit a changing volatility and the law of the residuals, to forecast the next returns.

    Each return is its mean plus ``e``, which is its volatility times a draw from one law. The mean
    is ``loc``, plus any ``exog @ slopes``. The
    expected size ``h`` of the next ``|e|`` follows the threshold GARCH of Zakoian (1994)::

        news = abs(e) - leverage * e
        h = (1 - persistence) * level + persistence * ((1 - reaction) * h + reaction * news)

    Each ``e`` is first cut at ``6 * h``. In a table, the correlations change from day to day too.

    The fit is the posterior mode under a weak prior. It needs no starting values, and the returns
    may be in any unit.

    Parameters
    ----------
    dist : {cts_std, gts_std, nts_std, multivariate_nts}
        The family of the residuals. The last is for a table.
    returns : array_like, Series or DataFrame
        At least 30 returns, from the oldest to the newest, with losses negative. A table has a
        column for each asset, which may be cash. A NaN, a halt or a filled-in zero is a gap,
        which the volatility passes over.
    fixed : dict, optional
        Parameters to hold fixed, by name, such as ``{"loc": 0}``. For a table, a coefficient of the
        volatility is fixed for every column, and the shapes are `alpha` and `nu`.
    exog : array_like, Series or DataFrame, optional
        For one series, columns with a row for each return, on which its mean depends as in
        `regress`. A column of the last return makes it an autoregression.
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
        If the returns have an infinite value or unsorted dates, are too few, or fail `check_input`.

    Warns
    -----
    FitWarning
        For many zeros, repeated returns, a price limit or a gross outlier, or if the fit is on a
        bound or did not converge. It is still usable.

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
    result = fit(dist, read(dist, returns), fixed, prior, start, check_input, progress, exog)
    result._warn()
    return result
