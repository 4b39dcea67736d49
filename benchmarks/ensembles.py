"""The sections of the speed benchmark for many laws at once, and for gradients."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import tempered_stable as ts
from tempered_stable.options import european

from .bench import Bench, Row, sp500
from .timing import peak_megabytes, seconds

CENTRES = {
    "cts_std": (1.4, 0.1, 1.0, 1.3),
    "gts_std": (1.4, 1.2, 0.1, 1.0, 1.3),
    "nts_std": (1.4, 1.0, 1.3),
}


def nearby(name: str, count: int, random: np.random.Generator) -> list[np.ndarray]:
    """Return a column for each parameter, with `loc` and `scale`. They vary by about a tenth."""
    columns = [value * random.lognormal(0, 0.1, count) for value in CENTRES[name]]
    alphas = 2 if name == "gts_std" else 1
    columns[:alphas] = [np.minimum(alpha, 1.9) for alpha in columns[:alphas]]
    columns += [random.normal(0, 0.05, count), random.lognormal(0, 0.05, count)]
    return [column[:, None] for column in columns]


class Ensembles(Bench):
    """Posteriors, likelihood surfaces, irregular times and samplers."""

    def points(self, count: int) -> np.ndarray:
        return self.random.standard_t(5, count)

    def ensembles(self) -> Iterator[Row]:
        count, x = 1000 // self.share, self.points(250)
        for name in CENTRES:
            family, columns = getattr(ts, name), nearby(name, count, self.random)
            student = partial(stats.t.logpdf, x, 3 + columns[0], *columns[-2:])
            for method, target in (("logpdf", 4), ("cdf", 6), ("logpdf_and_grad", np.nan)):
                ours = partial(getattr(family, method), x, *columns)
                work = f"{name}.{method}, {count:,} laws at 250 points"
                yield self.ratio(work, ours, "t.logpdf", student, target)
        columns = nearby("cts_std", count, self.random)
        small = partial(ts.cts_std.logpdf, x, *columns)
        for work, points, laws in (
            ("ten times the laws", x, nearby("cts_std", 10 * count, self.random)),
            ("ten times the points", self.points(2500), columns),
        ):
            large = partial(ts.cts_std.logpdf, points, *laws)
            yield self.ratio(f"cts_std.logpdf, {work}", large, "a tenth of them", small, 11)
            extra = peak_megabytes(large) - 8 * len(points) * len(laws[0]) / 1e6
            yield Row(f"cts_std.logpdf, {work}", "MB over the result", extra, 100)
        ppf = partial(ts.cts_std.ppf, 0.01, *columns)
        student = partial(stats.t.ppf, 0.01, 3 + columns[0], *columns[-2:])
        yield self.ratio(f"cts_std.ppf, one quantile of {count:,} laws", ppf, "t.ppf", student, 80)

    def gradients(self) -> Iterator[Row]:
        x = self.points(250)
        for name, shapes in (*CENTRES.items(), ("cts", CENTRES["cts_std"]), ("ts_plus", (1.4, 9))):
            family = getattr(ts, name)
            ours, plain = (partial(f, x, *shapes) for f in (family.logpdf_and_grad, family.logpdf))
            yield self.ratio(f"{name}.logpdf_and_grad, 250 points", ours, "our logpdf", plain, 1.7)
        for size, target in ((5000, 3), (100_000, 6)):
            many = self.points(size), *CENTRES["cts_std"]
            ours, plain = (
                partial(ts.cts_std.logpdf_and_grad, *many),
                partial(ts.cts_std.logpdf, *many),
            )
            work = f"cts_std.logpdf_and_grad, {size:,} points"
            yield self.ratio(work, ours, "our logpdf", plain, target)
        columns = nearby("cts_std", 100, self.random)
        betas = np.vstack([1.0, columns[1][1:]])
        ours = partial(ts.cts_std.logpdf_and_grad, x, columns[0], betas, *columns[2:])
        plain = partial(ts.cts_std.logpdf_and_grad, x, *columns)
        work = "cts_std.logpdf_and_grad, 100 laws, one with beta = 1"
        yield self.ratio(work, ours, "the same without it", plain, 1.5)
        large = partial(ts.cts_std.logpdf_and_grad, self.points(10**6 // self.share), *many[1:])
        extra = peak_megabytes(large) - 7 * large.args[0].nbytes / 1e6
        yield Row("cts_std.logpdf_and_grad, 1e6 points", "MB over the result", extra, 100)
        for size, target in ((1, 4), (250, 6), (5000, 5)):
            x = self.points(size)
            ours = partial(ts.cts_std.logpdf, x, *CENTRES["cts_std"])
            work = f"cts_std.logpdf, alpha 1.4, {size:,} points from t"
            yield self.ratio(work, ours, "t.logpdf", partial(stats.t.logpdf, x, 5), target)

    def posteriors(self) -> Iterator[Row]:
        def interval(family: Any, window: np.ndarray) -> None:
            draws = ts.estimate(family, window, "map").posterior(random_state=1)
            draws.interval(lambda law: law.ppf(0.01))

        windows = [sp500()[start : start + 250] for start in range(0, 4750, 600 * self.share)]
        for family in (ts.cts_std, ts.gts_std, ts.nts_std):
            works = (
                (partial(interval, family, x), partial(stats.norminvgauss.fit, x)) for x in windows
            )
            ratios = [np.divide(*seconds(*pair, budget=0)) for pair in works]
            work = f"{family.name}: a fit of 250 days, its posterior, an interval"
            detail = f"the median of {len(ratios)}; the worst is {max(ratios):.3g}"
            yield Row(work, "norminvgauss.fit", float(np.median(ratios)), 20, detail)

    def predictive(self) -> Iterator[Row]:
        q = (np.arange(400) + 0.5) / 400
        for family in (ts.cts_std, ts.gts_std, ts.nts_std):
            law = ts.estimate(family, sp500()[:250], "map").posterior(random_state=1).predictive
            ppf, cdf = partial(law.ppf, q), partial(law.cdf, law.ppf(q))
            yield self.ratio(
                f"{family.name}: 400 predictive quantiles", ppf, "its cdf there", cdf, 3
            )

    def durations(self) -> Iterator[Row]:
        count = 2000 // self.share
        for alpha in (0.5, 1.1, 1.7):
            process = ts.LevyProcess(ts.cts_std(alpha, 0.1, 1.0, 1.3))
            steps = self.random.uniform(0.2, 3, 10 * count)
            x = process.marginal(steps).rvs(random_state=self.random)
            ours = partial(ts.estimate, ts.cts_std, x[:count], durations=steps[:count])
            work = f"a fit of {count:,} increments with durations, alpha {alpha}"
            plain = partial(ts.estimate, ts.cts_std, x[:count])
            yield self.ratio(work, ours, "the fit with none", plain, 6)
        large = partial(ts.estimate, ts.cts_std, x, durations=steps)
        yield self.ratio("the same, ten times the increments", large, "a tenth of them", ours, 11)
        law, strikes = ts.cts.from_cgmy(C=1, G=5, M=6, Y=0.7), np.linspace(60, 150, count)
        day, year = (partial(european, law, 100, strikes, t, 0.05) for t in (1 / 365, 1))
        yield self.ratio(f"european, {count:,} strikes at one day", day, "at one year", year, 4)
