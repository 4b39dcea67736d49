"""Every fit notes a gross outlier, and seldom a tail that is only heavy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tempered_stable as ts
from tempered_stable.fitting.data import outliers
from tempered_stable.fitting.data.observations import Observations
from tests.support import ALARM, CLAIMS, INVERSE_GAUSSIAN, ideal_sample

NORMAL = ideal_sample(stats.norm(), 100)
SPOILT = np.append(NORMAL, 1000)
FIXED = {"alpha": 1.5, "ell_plus": 2, "ell_minus": 2}


def notes(data, **options):
    with np.errstate(all="ignore"):
        return outliers.of_column(Observations.of(data, **options))


@pytest.mark.parametrize(
    "fit",
    [
        lambda: ts.estimate(ts.nts_std, SPOILT, "map", FIXED, ties="keep"),
        lambda: ts.estimate(ts.nts_std, SPOILT, "ecf", FIXED),
        lambda: ts.ts_plus.fit(np.append(CLAIMS, 1000), f0=0.5, floc=0),
        lambda: ts.compare(SPOILT, [stats.t]),
        lambda: ts.estimate(
            ts.ts_plus, np.append(CLAIMS, 1000), "mle", INVERSE_GAUSSIAN, durations=2
        ),
    ],
)
def test_every_fit_warns(fit):
    with pytest.warns(ts.FitWarning, match="the value 1000 is .* outlier"):
        fit()


def test_a_table_names_the_column(random):
    table = pd.DataFrame({"a": random.standard_t(6, 101), "b": random.permutation(SPOILT)})
    with pytest.warns(ts.FitWarning, match="in column b the value 1000 is"):
        result = ts.estimate(ts.multivariate_nts, table, "map")
    assert (result.notes[0].code, result.notes[0].section) == ("outlier", "data")


def test_outliers_do_not_mask_one_another():
    (note,) = notes(np.append(NORMAL, [-999, -999, 950]))
    assert "the values -999 and 950 are at least" in note


def test_what_is_no_outlier():
    assert not notes(SPOILT, weights=np.append(np.ones(100), 50))
    assert not notes(SPOILT, durations=np.append(np.ones(100), 400))
    assert not notes(stats.CensoredData(NORMAL, left=[1000], interval=[[2, 1e6]]))
    assert notes(stats.CensoredData(NORMAL, right=[1000]))


@pytest.mark.parametrize(
    ("law", "rate"), [(stats.norm(), 0.001), (stats.t(3), 0.015), (stats.cauchy(), 0.11)]
)
@pytest.mark.parametrize("size", [12, 400])
def test_the_rate_of_false_alarms(law, rate, size, random):
    count = sum(bool(notes(sample)) for sample in law.rvs((300, size), random))
    assert stats.binom.sf(count - 1, 300, rate) > ALARM
