"""The objective's own parts, against differences and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import tempered_stable as ts
from tempered_stable.conditional.model import volatility
from tempered_stable.conditional.model.arguments import Choices
from tempered_stable.conditional.model.design import Design
from tempered_stable.conditional.model.objective import LogPosterior
from tests.support import conditional as plain
from tests.support import internal

pytestmark = internal


@pytest.mark.parametrize(
    ("family", "alpha"), [(ts.cts_std, 0.1), (ts.nts_std, 0.2), (ts.gts_std, 1.3)]
)
@pytest.mark.parametrize("digits", [1, 12])
def test_the_gradient_with_a_rounded_peak_zeros_and_two_limits(family, alpha, digits):
    returns = plain.series(200, 4).clip(-2, 2)
    returns[::25] = 0
    design = Design.of(returns.round(digits), True, np.roll(returns, 1)[:, None], ("lag",))
    space = design.space(family._chart, Choices({}, {}, "returns"))
    objective = LogPosterior(design)
    shapes = dict.fromkeys(family._chart.alphas, alpha) | {"ell_plus": 1, "ell_minus": 1.3}
    point = space.point(plain.STOCK | shapes | {"beta": 0.1, "lag": 0.1})
    ahead, behind = (
        np.array([objective(space, point + step).value for step in size * np.eye(len(point))])
        for size in (1e-5, -1e-5)
    )
    assert_allclose(objective(space, point).gradient, (ahead - behind) / 2e-5, 1e-3, 1e-2)


def test_the_prior_is_that_of_the_docs(random):
    returns = plain.series(50, 4)
    unit = np.abs(returns - np.median(returns)).mean()
    space = Design.of(returns, True).space(ts.cts_std._chart, Choices({}, {}, "returns"))
    gaps = []
    for point in random.normal(0, 3, (5, 9)):
        around = space.around(point)
        stated = plain.log_prior(space.values(point), space.free, {}, unit)
        gaps.append(space.prior(around, space.values(around)).value - stated)
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("shape", [0.2, 1, 30])
def test_the_mean_size_of_a_difference_of_gamma_variables(shape):
    ell = (2 * shape) ** -0.5
    law = ts.cts_std._law(0.0, 0.0, ell, ell)
    expected = 2 * ell / special.beta(shape, 0.5)
    assert volatility.mean_size(law) == pytest.approx(expected, rel=1e-9)
    assert volatility.quick_mean_size(law.broadcast((1,))) == pytest.approx(expected, rel=1e-4)
