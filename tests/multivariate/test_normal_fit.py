"""The fit of the multivariate normal tempered stable law."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from arch.data import frenchdata

from tempered_stable import FitWarning, estimate, multivariate_nts
from tests.support import Z

SHAPE = np.array([[1, 0.5, 0], [0.5, 2, -0.3], [0, -0.3, 0.5]])


LAW = multivariate_nts(1.2, 0.6, [-0.3, 0.1, 0], SHAPE, [1, 2, 3])


class TestFit:
    FACTORS = frenchdata.load().iloc[:, :3]

    def test_the_fama_french_factors(self):
        result = estimate(multivariate_nts, self.FACTORS)
        assert result.converged and result.loglik > -8630.61
        assert result.loglik == pytest.approx(result.dist.logpdf(self.FACTORS).sum())
        assert "theta[SMB]" in pickle.loads(pickle.dumps(result)).summary()
        restricted = estimate(multivariate_nts, self.FACTORS, fixed={"alpha": 1})
        assert restricted.params.alpha == 1 and result.lr_test(restricted).df == 1

    def test_the_truth_is_within_the_errors_and_the_distances_follow_their_law(self, random):
        data = LAW.rvs(5000, random)
        result = estimate(multivariate_nts, data)
        assert result.loglik > LAW.logpdf(data).sum()
        for name, value in result.params.items():
            assert np.all(np.abs(value - getattr(LAW, name)) < Z * result.stderr[name])
        figure = result.plot()
        fitted, seen = figure.axes[0].lines[0].get_data()
        assert np.median(np.abs(np.log(fitted / seen))) < 0.03
        plt.close(figure)

    def test_rows_of_zeros_are_a_point_mass(self, random):
        data = LAW.rvs(1000, random) - LAW.mean()
        with pytest.warns(FitWarning, match="row of zeros"):
            ours = multivariate_nts.fit(np.vstack([data, np.zeros((40, 3))]))
        assert ours[:2] == multivariate_nts.fit(data)[:2]

    @pytest.mark.parametrize(
        ("data", "message"),
        [
            (FACTORS.diff(), "NaN, the first in row 0 of column Mkt-RF"),
            (FACTORS.assign(cash=1), "cash is constant"),
            (FACTORS.assign(twin=2 * FACTORS["SMB"]), "twin is repeated"),
            (FACTORS[:5], "too few rows"),
            (FACTORS["SMB"], "shape"),
            (FACTORS.assign(name="x"), "real numbers"),
        ],
    )
    def test_errors_name_the_cause(self, data, message):
        with pytest.raises(ValueError, match=message):
            multivariate_nts.fit(data)
