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


def unlike(count: int, random: np.random.Generator) -> list[np.ndarray]:
    """Return a column for each shape of `cts_std`, from a wide prior."""
    alpha, beta, *logs = random.uniform([0.1, -0.7, -1, -1], [1.9, 0.7, 2, 2], (count, 4)).T
    return [column[:, None] for column in (alpha, beta, *np.exp(logs))]


def for_each(method: Any, rows: Any, *first: Any, **options: Any) -> None:
    for row in rows:
        method(*first, *row, **options)


class Ensembles(Bench):
    """Posteriors, likelihood surfaces, irregular times and samplers."""

    def points(self, count: int) -> np.ndarray:
        return self.random.standard_t(5, count)

    def studies(self) -> Iterator[Row]:
        random, ours, t = self.random, ts.cts_std, stats.t
        for size, target in ((100, 14), (1000, 11), (5000, 8), (20_000, 3)):
            shapes = unlike(max(10**6 // size // self.share, 2), random)
            options = {"size": (len(shapes[0]), size), "random_state": random}
            draws, peer = (
                partial(ours.rvs, *shapes, **options),
                partial(t.rvs, 3 + shapes[0], **options),
            )
            yield self.ratio(
                f"{size:,} draws of each of many unlike laws", draws, "t.rvs", peer, target
            )
        rows = np.hstack(unlike(100 // self.share, random))
        for work, name, first, options, target in (
            ("100 draws", "rvs", (), {"size": 100, "random_state": random}, 12),
            ("1,000 draws", "rvs", (), {"size": 1000, "random_state": random}, 10),
            ("100 quantiles", "ppf", ((np.arange(100) + 0.5) / 100,), {}, 25),
        ):
            loop = partial(for_each, getattr(ours, name), rows.tolist(), *first, **options)
            peer = partial(
                for_each, getattr(t, name), (3 + rows[:, :1]).tolist(), *first, **options
            )
            yield self.ratio(f"a loop over new laws, {work} each", loop, f"t.{name}", peer, target)
        entropy, peer = partial(ours.entropy, *rows[:50].T), partial(t.entropy, 3 + rows[:50, 0])
        yield self.ratio("the entropy of 50 unlike laws", entropy, "t.entropy", peer, 100)

        count = 1000 // self.share
        like = nearby("cts_std", count, random)
        for kind, shapes, x, targets in (
            ("like", like, ours.rvs(*like, size=(count, 250), random_state=random), (10, 4)),
            ("unlike", unlike(count, random), random.standard_t(4, (count, 250)), (25, 10)),
        ):
            for name, target in zip(("logpdf", "cdf"), targets, strict=True):
                work = f"{name} of {count:,} {kind} laws, 250 points of each"
                values, peer = (
                    partial(getattr(ours, name), x, *shapes),
                    partial(getattr(t, name), x, 3 + shapes[0]),
                )
                yield self.ratio(work, values, f"t.{name}", peer, target)

        for work, size, p, target in (
            ("a new law at 250 points", 250, 1.5, 12),
            ("20,000 points, each with a p below 2", 20_000, random.uniform(1.1, 1.9, 20_000), 25),
            ("the same above 2", 20_000, random.uniform(2.1, 4, 20_000), 60),
        ):
            y = ts.tweedie.rvs(p, 2, 1, size=size, random_state=random)
            values, peer = partial(ts.tweedie.logpdf, y, p, 2, 1), partial(stats.gamma.logpdf, y, p)
            yield self.ratio(f"tweedie.logpdf, {work}", values, "gamma.logpdf", peer, target)

        fit = partial(
            ts.estimate, ours, ours.rvs(*CENTRES["cts_std"], size=300, random_state=random)
        )
        test = partial(fit().goodness_of_fit, 250 // self.share, random_state=random)
        yield self.ratio(
            "a resample of goodness_of_fit, n = 300",
            test,
            "a cold fit",
            fit,
            0.15,
            250 // self.share,
        )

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
