"""The sections of the speed benchmark for small calls, changing laws, and applications."""

from __future__ import annotations

import importlib.util
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import integrate, stats

import tempered_stable as ts
from tempered_stable.options import european

from .bench import Bench, Row, sp500
from .timing import seconds

ALPHAS = 0.5, 1.1, 1.7


def laws(family: Any) -> list[tuple[float, ...]]:
    rest = {"ts_plus": (1.0,), "nts_std": (1.0, 1.3), "gts_std": (0.9, 0.1, 1.0, 1.3)}
    return [(alpha, *rest.get(family.name, (0.1, 1.0, 1.3))) for alpha in ALPHAS]


class Everyday(Bench):
    """Each call has a law that no cache has seen, unless its row says otherwise."""

    def over_alphas(self, work: str, ours: list[Any], name: str, theirs: Any, target: float) -> Row:
        """Return the mean ratio over three alphas."""
        *mine, other = seconds(*ours, theirs, budget=0.01 if self.quick else 0.3)
        return Row(work, name, np.mean(mine) / other, target, f"{np.mean(mine) * 1e3:.3g} ms")

    def small(self) -> Iterator[Row]:
        random = self.random
        student = partial(stats.t.rvs, 4.5, random_state=random)
        stable = partial(stats.levy_stable.rvs, 1.1, 0, random_state=random)
        ours = [
            partial(ts.ts_plus.rvs, *shapes, random_state=random) for shapes in laws(ts.ts_plus)
        ]
        yield self.over_alphas("ts_plus, one draw", ours, "t.rvs", student, 2)
        for family, factor in ((ts.cts_std, 1), (ts.gts_std, 1.5), (ts.nts_std, 1.5)):
            name, each = family.name, laws(family)
            for size, label, theirs, target in (
                (None, "t.rvs", student, 3),
                (10**3, "levy_stable.rvs", stable, 2),
                (10**4, "levy_stable.rvs", stable, 1),
                (10**5, "t.rvs", student, 1),
            ):
                ours = [partial(family.rvs, *s, size=size, random_state=random) for s in each]
                work = f"{name}, {size or 1:,} draws"
                yield self.over_alphas(
                    work, ours, label, partial(theirs, size=size), factor * target
                )
            again = partial(family.rvs, *each[1], size=10**4, random_state=random)
            first, many, other = seconds(
                again,
                lambda again=again: [again() for _ in range(21)],
                partial(student, size=10**4),
                budget=0.2,
            )
            yield Row(
                f"{name}, 10,000 draws of the same law again",
                "t.rvs",
                (many - first) / 20 / other,
                factor,
            )
            x = family.rvs(*each[1], size=5000, random_state=random)
            for method in ("logpdf", "cdf"):
                for size, target in ((1, 4), (20, 4), (250, 8), (5000, 5)):
                    ours = [partial(getattr(family, method), x[:size], *s) for s in each]
                    theirs = partial(stats.t.logpdf, x[:size], 4.5)
                    yield self.over_alphas(
                        f"{name}.{method}, {size:,} points",
                        ours,
                        "t.logpdf",
                        theirs,
                        factor * target,
                    )
            ours, theirs = (
                [partial(family.ppf, 0.01, *s) for s in each],
                partial(stats.t.ppf, 0.01, 4.5),
            )
            yield self.over_alphas(f"{name}, one quantile", ours, "t.ppf", theirs, factor * 20)
        for build, arguments in (
            (ts.cts.from_cgmy, (1, 5, 5, 0.5)),
            (ts.cts_std.from_levy, (0.5, 1, 1, 5, 5)),
            (ts.ts_plus.from_tweedie, (2.5, 1, 1)),
            (ts.nts_std.from_kim, (1.2, 1, -0.2)),
        ):
            yield self.ratio(
                build.__name__, partial(build, *arguments), "freezing t", partial(stats.t, 4.5), 1.5
            )

    def loops(self) -> Iterator[Row]:
        """One value after another of a frozen law. Its set-up is in the time of each loop."""

        def loop(method: Any, points: list[float]) -> list[float]:
            return [method(point) for point in points]

        student, count = stats.t(4.5), 1000 // self.share
        x, q = self.random.standard_normal(count).tolist(), self.random.random(count).tolist()
        for family in (ts.cts_std, ts.gts_std, ts.nts_std):
            for name, points, target in (("pdf", x, 1.5), ("cdf", x, 1.5), ("ppf", q, 6)):
                ours = [partial(loop, getattr(family(*s), name), points) for s in laws(family)]
                theirs = partial(loop, getattr(student, name), points)
                work = f"{family.name}, a loop over {count:,} values of {name}"
                yield self.over_alphas(work, ours, "a frozen t", theirs, target)
        ours = [
            partial(integrate.quad, ts.cts_std(*s).pdf, -np.inf, np.inf) for s in laws(ts.cts_std)
        ]
        theirs = partial(integrate.quad, student.pdf, -np.inf, np.inf)
        yield self.over_alphas(
            "cts_std, quad of pdf over the line", ours, "a frozen t", theirs, np.nan
        )

    def tilts(self) -> Iterator[Row]:
        random, n = self.random, 10**6 // self.share
        ells, steps = np.exp(random.uniform(-0.7, 0.7, n)), random.exponential(1e-3, 1000)
        ours = [partial(ts.ts_plus.rvs, alpha, ells, random_state=random) for alpha in ALPHAS]
        stable = partial(stats.levy_stable.rvs, 1.1, 1, size=n, random_state=random)
        yield self.over_alphas(
            f"{n:.0e} ts_plus draws, each its own ell", ours, "levy_stable.rvs", stable, 0.7
        )
        some = ells[: n // 10]
        ours = [
            partial(ts.ts_plus.logpdf, ts.ts_plus.rvs(a, some, random_state=random), a, some)
            for a in ALPHAS
        ]
        work = f"ts_plus.logpdf, {len(some):.0e} points, each its own ell"
        yield self.over_alphas(work, ours, "t.logpdf", partial(stats.t.logpdf, some, 4.5), 10)
        paths = 2000 // self.share
        for family, target in ((ts.cts_std, 12), (ts.gts_std, 18), (ts.nts_std, 18)):
            ours = [
                partial(
                    ts.LevyProcess(family(*s)).sample, steps.cumsum(), paths, random_state=random
                )
                for s in laws(family)
            ]
            yield self.over_alphas(
                f"{paths:,} {family.name} paths, 1,000 irregular steps", ours, "Brownian paths",
                lambda: (random.standard_normal((paths, 1000)) * np.sqrt(steps)).cumsum(axis=1),
                target,
            )  # fmt: skip

    def smooth(self) -> Iterator[Row]:
        """The most that a call takes, over any larger one. The sizes straddle each threshold."""
        law, x = ts.cts_std(*laws(ts.cts_std)[1]), self.random.random(3000)
        for name, work, sizes in (
            (
                "rvs",
                lambda n: law.rvs(n, self.random),
                [1, 5, 17, 18, 300, 3249, 3250, 399_999, 400_000],
            ),
            ("logpdf", lambda n: law.logpdf(4 * x[:n] - 2), [1, 30, 400, 1199, 1200, 3000]),
            ("ppf", lambda n: law.ppf(x[:n]), [1, 30, 399, 400, 800, 3000]),
        ):
            times = np.array(
                seconds(*(partial(work, n) for n in sizes), budget=0.05 if self.quick else 1)
            )
            worst = (times / np.minimum.accumulate(times[::-1])[::-1]).max()
            yield Row(f"cts_std.{name}, the slowest size", "a larger size", worst, 1.3)

    def windows(self) -> Iterator[Row]:
        import arch

        returns = sp500()
        series = returns, np.asarray(arch.arch_model(returns).fit(disp="off").std_resid)
        spans = [
            (x, i, n)
            for x in series
            for n in (250, 1000)
            for i in range(0, 5000 - n, 400 * self.share)
        ]
        for family, method, targets in (
            (ts.cts_std, "MAP", (1, 3)),
            (ts.nts_std, "MAP", (1, 3)),
            (ts.gts_std, "MAP", (1.5, 4)),
            (ts.cts_std, "MLE", (2, 8)),
            (ts.nts_std, "MLE", (3, 12)),
            (ts.gts_std, "MLE", (5, 20)),
        ):
            fits = partial(family.fit, method=method), stats.norminvgauss.fit
            works = ((partial(fit, x[i : i + n]) for fit in fits) for x, i, n in spans)
            ratios = [np.divide(*seconds(*pair, budget=0)) for pair in works]
            figures = {"median": np.median(ratios), "worst": max(ratios)}
            for (label, figure), target in zip(figures.items(), targets, strict=True):
                work = f"{family.name}.fit by {method}, {label} of {len(spans)} windows"
                yield Row(work, "norminvgauss.fit", figure, target)
        times, short = np.zeros(2), 0
        for x, i, n in spans:
            earlier, logliks = ts.estimate(ts.cts_std, x[i : i + n], "mle"), []
            for index, start in enumerate((earlier, None)):
                before = time.perf_counter()
                logliks.append(
                    ts.estimate(ts.cts_std, x[i + 5 : i + n + 5], "mle", start=start).loglik
                )
                times[index] += time.perf_counter() - before
            short += logliks[0] < logliks[1] - 0.01
        yield Row(
            "estimate, from the window 5 days before",
            "a cold fit",
            np.divide(*times),
            0.5,
            f"{short} end lower",
        )
        fit = partial(ts.estimate, ts.cts_std, returns)
        yield self.ratio(
            "profile intervals, S&P 500",
            partial(fit().conf_int, method="profile"),
            "its fit",
            fit,
            20,
        )

    def multivariate(self) -> Iterator[Row]:
        random, n = self.random, 10**6 // self.share
        for dim in (3, 20):
            root = random.standard_normal((dim, dim))
            law = ts.multivariate_nts(1.2, 0.6, 0.1 * root[0], root @ root.T + np.eye(dim))
            student, x = stats.multivariate_t(law.loc, law.shape, 5), law.rvs(n // 10, random)
            work = f"multivariate_nts.logpdf, {len(x):.0e} rows of {dim}"
            yield self.ratio(
                work, partial(law.logpdf, x), "multivariate_t", partial(student.logpdf, x), 2
            )
            work = f"multivariate_nts.rvs, {n:.0e} rows of {dim}"
            yield self.ratio(
                work,
                partial(law.rvs, n, random),
                "multivariate_t",
                partial(student.rvs, n, random),
                2,
            )
        root = random.standard_normal((2000 // self.share,) * 2)
        wide = ts.multivariate_nts(1.2, 0.6, 0.01, root @ root.T / len(root) + np.eye(len(root)))
        student, row = stats.multivariate_t(wide.loc, wide.shape, 5), wide.rvs(None, random)
        ours, theirs = partial(wide.logpdf, row), partial(student.logpdf, row)
        work = f"multivariate_nts.logpdf, one row of {len(row):,}"
        yield self.ratio(work, ours, "multivariate_t", theirs, 2)
        fit, one = (
            partial(ts.multivariate_nts.fit, x[:8000]),
            partial(stats.norminvgauss.fit, x[:8000, 0]),
        )
        yield self.ratio("multivariate_nts.fit, 8,000 rows of 20", fit, "norminvgauss.fit", one, 5)
        yield self.ratio(
            f"the same, {len(x):,} rows",
            partial(ts.multivariate_nts.fit, x),
            "8,000 rows",
            fit,
            len(x) / 8000,
        )

    def finance(self) -> Iterator[Row]:
        import arch

        from tempered_stable.garch import TemperedStable

        def garch(distribution: Any, returns: np.ndarray = sp500()) -> None:  # noqa: B008
            model = arch.arch_model(returns)
            model.distribution = distribution
            model.fit(disp="off")

        for family in (ts.cts_std, ts.gts_std, ts.nts_std):
            ours, theirs = (
                partial(garch, d) for d in (TemperedStable(family), arch.univariate.SkewStudent())
            )
            yield self.ratio(
                f"GARCH(1, 1) with {family.name}, S&P 500", ours, "arch's skewed t", theirs, 10
            )
        strikes, cgmy = np.linspace(60, 150, 100), {"C": 1, "G": 5, "M": 6, "Y": 0.7}

        def strip() -> np.ndarray:
            return european(ts.cts.from_cgmy(**cgmy), 100, strikes, 1, 0.05).price

        yield self.ratio(
            "european, 100 strikes", strip, "t.logpdf", partial(stats.t.logpdf, strikes, 4.5), 40
        )
        if importlib.util.find_spec("pyfeng"):
            import pyfeng

            for name in (name for name in dir(pyfeng) if name.startswith("Cgmy")):

                def peer(name: str = name) -> np.ndarray:
                    return getattr(pyfeng, name)(**cgmy, intr=0.05).price(strikes, 100, 1.0)

                row = self.ratio("european, 100 strikes", strip, f"PyFENG's {name}", peer, 1)
                yield row._replace(
                    detail=f"{row.detail}; they differ by {abs(peer() - strip()).max():.1g}"
                )
