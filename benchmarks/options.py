"""The section of the speed benchmark for implied volatilities and calibration."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import tempered_stable as ts
from tempered_stable.options import calibrate, european, implied_volatility

from .bench import Bench, Row, sp500

SPOT, MATURITY = 100.0, 0.15
STRIKES = np.linspace(62, 115, 150)
KIND = np.where(STRIKES < SPOT, "P", "C")
FAMILIES = {
    "CGMY": (ts.cts, {"beta": 0}),
    "nts_std": (ts.nts_std, {}),
    "cts_std": (ts.cts_std, {}),
    "gts_std": (ts.gts_std, {}),
    "ts_minus": (ts.ts_minus, {}),
}


def volatility(price: np.ndarray) -> np.ndarray:
    return implied_volatility(price, SPOT, STRIKES, MATURITY, kind=KIND)


def chain(random: np.random.Generator) -> np.ndarray:
    """Return quotes like those of a stock index, with noise, from a law that is not CGMY."""
    market = ts.gts_std.from_levy(0.5, 0.9, 0.15, 0.2, 17, 6.5)
    fair = european(market, SPOT, STRIKES, MATURITY, kind=KIND).price
    return fair * random.lognormal(0, 0.02, len(STRIKES))


def by_peer(price: np.ndarray) -> Any:
    """Fit CGMY with the package fourier-option-pricer, which needs a start."""
    import foureng

    maturities = np.full(len(STRIKES), MATURITY)
    quotes = foureng.MarketQuotes(SPOT, 0.0, 0.0, maturities, STRIKES, ivs=volatility(price))
    return foureng.calibrate("cgmy", quotes, foureng.CgmyParams(C=1.0, G=5.0, M=10.0, Y=0.5))


class Options(Bench):
    """A chain of 150 quotes of one maturity."""

    def options(self) -> Iterator[Row]:
        price = chain(self.random)
        baseline = partial(stats.norminvgauss.fit, sp500()[:5000])
        fit = partial(
            calibrate, price=price, spot=SPOT, strike=STRIKES, maturity=MATURITY, kind=KIND
        )
        for name, (family, fixed) in FAMILIES.items():
            ours = partial(fit, family, fixed=fixed)
            row = self.ratio(f"calibrate {name}, 150 quotes", ours, "norminvgauss.fit", baseline, 2)
            yield row._replace(detail=f"{row.detail}; {100 * ours().rmse:.4f} points")
        cgmy = partial(fit, ts.cts, fixed={"beta": 0})
        warm = partial(cgmy, start=cgmy(price=1.03 * chain(self.random)))
        yield self.ratio("calibrate CGMY, from another day's result", warm, "with no start", cgmy)
        if importlib.util.find_spec("foureng"):
            row = self.ratio(
                "calibrate CGMY", cgmy, "fourier-option-pricer", partial(by_peer, price)
            )
            found = by_peer(price).params
            law = ts.cts.from_cgmy(found.C, found.G, found.M, found.Y)
            errors = volatility(european(law, SPOT, STRIKES, MATURITY, kind=KIND).price)
            error = 100 * np.sqrt(np.mean((errors - volatility(price)) ** 2))
            yield row._replace(detail=f"{row.detail}; its law has {error:.4f} points")
        many = np.tile(price, (7000 // self.share, 1))
        work = f"implied_volatility, {many.size:.0e} prices"
        yield self.ratio(
            work, partial(volatility, many), "t.logpdf", partial(stats.t.logpdf, many, 5)
        )
