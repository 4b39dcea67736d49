"""The cap that gives the likelihood a maximum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tempered_stable import FitWarning, LevyProcess, cts_std, estimate
from tempered_stable.fitting import likelihood
from tempered_stable.fitting.data.cap import capped
from tempered_stable.fitting.data.contributions import Contributions
from tempered_stable.fitting.data.observations import Observations
from tempered_stable.fitting.densities import AccurateDensity
from tests.support import ideal_sample, internal, stored_sample


def test_it_leaves_low_values_alone_and_bounds_the_rest_smoothly():
    x = np.linspace(-1, 6, 7001)
    values, slopes = capped(x, 1.0)
    assert_allclose(values[x < 1], x[x < 1])
    assert 1 < values.max() < 1.25
    assert_allclose(slopes, np.gradient(values, x), atol=1e-4)


def test_a_peak_on_tied_values_is_counted_and_noted():
    x = np.append(stored_sample("symmetric")[:300], np.zeros(40))
    with pytest.warns(FitWarning, match="sits on 40 tied values"):
        result = estimate(cts_std, x, fixed={"alpha": 0}, symmetric=True, ties="keep")
    assert result.capped == 40
    assert result.loglik < result.dist.logpdf(x).sum() - 1
    assert estimate(cts_std, x[:300], fixed={"alpha": 1}, symmetric=True).capped == 0


@internal
def test_a_few_short_durations_keep_their_high_peak():
    law = cts_std(0.5, 0, 1, 1)
    short = LevyProcess(law).marginal(0.01)
    x = np.append(ideal_sample(law, 600), ideal_sample(short, 12))
    durations = np.repeat([1, 0.01], [600, 12])
    data = Contributions.of(Observations.of(x, durations=durations))
    expected = LevyProcess(law).marginal(durations).logpdf(x).sum()
    assert likelihood.loglik(data, AccurateDensity(law._law())) == pytest.approx(expected, abs=0.01)


@internal
def test_a_value_is_kept_from_the_peak_of_its_own_duration():
    # At the time 2 the peak is at 6, and is a pole so weak that it stays below the cap.
    process = LevyProcess(cts_std(0, 0, 2**0.5, 2**0.5, loc=3))
    durations = np.repeat([1.0, 2], 50)
    x = np.concatenate([3 * t + ideal_sample(stats.laplace(scale=0.1), 50) for t in (1, 2)])
    x[75] = 6
    data = Contributions.of(Observations.of(x, durations=durations))
    apart = np.where(x == 6, x + data.nearest, x)
    expected = process.marginal(durations).logpdf(apart)
    assert (expected < data.cap).all()
    found = likelihood.loglik(data, AccurateDensity(process.marginal(1)._law()))
    assert found == pytest.approx(expected.sum(), abs=1e-6)
