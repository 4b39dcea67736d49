"""Print every ratio of docs/performance.md: python -m benchmarks.speed [--quick] [section ...]."""

from __future__ import annotations

import argparse
import compileall
import shutil
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import stats

import tempered_stable as ts
from tempered_stable.sampling import GrabchakSampler
from tests.support.random_laws import random_law

from .bench import Bench, Row, sp500
from .ensembles import Ensembles
from .everyday import Everyday
from .options import Options
from .paper import TABLE_1
from .timing import machine, peak_megabytes, seconds

SECTIONS = [
    *(
        "small",
        "loops",
        "tilts",
        "smooth",
        "draws",
        "paper",
        "densities",
        "spread",
        "windows",
        "fits",
    ),
    *("studies", "ensembles", "gradients", "posteriors", "predictive", "durations"),
    *("processes", "multivariate", "finance", "options", "memory", "imports", "peers"),
]


class Large(Bench):
    """Large arrays of one law, memory, and other libraries."""

    def draws(self) -> Iterator[Row]:
        random, n = self.random, 10**7 // self.share
        normal = partial(stats.norm.rvs, size=n, random_state=random)
        for ell in (0.001, 1, 1e4):
            for family, shapes in ((ts.ts_minus, (1.5, ell)), (ts.cts, (1.5, 0.3, ell, ell))):
                ours = partial(family.rvs, *shapes, size=n, random_state=random)
                yield self.ratio(
                    f"{n:.0e} draws, {family.name}{shapes}", ours, "norm.rvs", normal, 1.2
                )
        each = random.uniform(0.1, 1.95, 10**5), 10 ** random.uniform(-3, 4, 10**5)
        for work, (alpha, ell), size, target in (
            ("1e4 draws, new ts_minus", (1.5, 1), 10**4, 2),
            ("1e5 draws, each its own law", each, None, 5),
            ("one draw, new ts_minus", (1.5, 1), None, 1),
        ):
            ours = partial(ts.ts_minus.rvs, alpha, ell, size=size, random_state=random)
            stable = partial(stats.levy_stable.rvs, alpha, -1, size=size, random_state=random)
            yield self.ratio(work, ours, "levy_stable.rvs", stable, target)

    def paper(self) -> Iterator[Row]:
        n = 10**5 // self.share
        for alpha, ell, epsilon, *_ in TABLE_1:
            sampler = GrabchakSampler(alpha, ell, epsilon=epsilon, p1=0.5, m=1)
            ours = partial(sampler.rvs, n, self.random)
            stable = partial(stats.levy_stable.rvs, alpha, -1, size=n, random_state=self.random)
            yield self.ratio(
                f"{n:.0e} draws, Grabchak({alpha}, {ell})", ours, "levy_stable.rvs", stable
            )

    def densities(self) -> Iterator[Row]:
        random, n = self.random, 10**6 // self.share
        q, alphas, ells = (
            random.random(n),
            random.uniform(0.3, 1.9, 2000),
            random.uniform(1, 9, 2000),
        )
        grid = np.linspace(-5, 5, 200)
        stable = partial(stats.levy_stable.pdf, grid, 1.5, -1)
        for family, shapes, each in (
            (ts.ts_minus, (1.5, 2), (alphas, ells)),
            (ts.cts, (1.5, 0.3, 2, 4), (alphas, 0.3, ells, 2 * ells)),
        ):
            x, name = family.rvs(*shapes, size=n, random_state=random), family.name
            for method, points, other, target in (
                ("logpdf", x, stats.t, 1.5),
                ("cdf", x, stats.t, 1),
                ("ppf", q, stats.gamma, 0.5),
            ):
                ours = partial(getattr(family, method), points, *shapes)
                theirs, label = (
                    partial(getattr(other, method), points, 4.5),
                    f"{other.name}.{method}",
                )
                yield self.ratio(f"{name}.{method}, {n:.0e} points", ours, label, theirs, target)
            ours = partial(family.pdf, grid, *shapes)
            yield self.ratio(f"{name}.pdf, 200 points", ours, "levy_stable.pdf", stable, 0.05)
            ours = partial(family.pdf, family.rvs(*each, random_state=random), *each)
            yield self.ratio(
                f"{name}.pdf, 2,000 laws", ours, "the same, a point", stable, 0.1, per=10
            )
            ours, one = (
                partial(family.pdf, 0.7, *shapes),
                partial(stats.levy_stable.pdf, 0.7, 1.5, -1),
            )
            yield self.ratio(f"{name}.pdf, one point", ours, "levy_stable.pdf", one, 1)
        large = partial(ts.cts.logpdf, np.tile(x, 10), *shapes)
        small = partial(ts.cts.logpdf, x, *shapes)
        yield self.ratio(f"cts.logpdf, {10 * n:.0e} points", large, "a tenth of them", small, 11)

    def spread(self) -> Iterator[Row]:
        times, n = [], 10**6 // self.share
        q = self.random.random(n)
        for seed in range(20 if self.quick else 1000):
            name, shapes = random_law(seed)
            law = getattr(ts, name)(*shapes)
            x = law.rvs(n, random_state=self.random)
            works = partial(law.logpdf, x), partial(law.cdf, x), partial(law.ppf, q)
            times.append(seconds(*works, budget=0))
        for method, column in zip(("logpdf", "cdf", "ppf"), np.transpose(times), strict=True):
            ratios = column / np.median(column)
            detail = f"{(ratios > 10).sum()} over 10; seed {ratios.argmax()}"
            yield Row(
                f"{method}, slowest of {len(times)} laws",
                "the median law",
                ratios.max(),
                10,
                detail,
            )

    def fits(self) -> Iterator[Row]:
        returns = sp500()
        fit = partial(ts.cts.fit, returns)
        yield self.ratio(
            "cts.fit, S&P 500", fit, "norminvgauss.fit", partial(stats.norminvgauss.fit, returns), 4
        )
        law, n = ts.cts(*fit()), 10**6 // self.share
        large = partial(ts.cts.fit, law.rvs(n, random_state=self.random))
        yield self.ratio(f"cts.fit, {n:.0e} points", large, "the S&P 500 fit", fit, 20)
        samples, result = (
            law.rvs((20 // self.share, 5030), random_state=self.random),
            ts.estimate(ts.cts, returns, "mle"),
        )
        yield self.ratio(
            "a resample of goodness_of_fit",
            partial(result.goodness_of_fit, len(samples), random_state=1),
            "a cold fit",
            lambda: [ts.cts.fit(row) for row in samples],
        )

    def processes(self) -> Iterator[Row]:
        random, paths, times = self.random, 10**4 // self.share, np.linspace(0.001, 1, 1000)

        def brownian() -> np.ndarray:
            return random.normal(0, 0.001**0.5, (paths, 1000)).cumsum(axis=1)

        for alpha in (0.05, 0.1, 0.2, 0.3, 0.5, 1, 1.05, 1.5):
            law = ts.cts(alpha, 0.3, 1, 2)
            for name, process, target in (
                ("Levy", ts.LevyProcess(law), 3),
                ("stationary OU", ts.OrnsteinUhlenbeck(1, stationary=law), 10),
                ("driven OU", ts.OrnsteinUhlenbeck(1, driver=law), 10),
            ):
                ours = partial(process.sample, times, paths, random_state=random)
                work = f"{paths:.0e} x 1,000 {name} steps, alpha {alpha}"
                yield self.ratio(work, ours, "Brownian paths", brownian, target)
        n, sizes = 10**6 // self.share, random.uniform(0.5, 2, (2, 20))
        law = ts.multivariate_cts(1.5, random.standard_normal((20, 3)), *sizes)
        normal = partial(random.standard_normal, 20 * n)
        yield self.ratio(
            f"{n:.0e} draws, 20 distinct atoms",
            partial(law.rvs, n, random),
            "normal draws",
            normal,
            3,
        )

    def memory(self) -> Iterator[Row]:
        random, n, law = self.random, 10**8 // self.share, ts.cts(1.5, 0.3, 1, 2)
        extra = peak_megabytes(partial(law.rvs, n, random)) - 8 * n / 1e6
        yield Row(f"{n:.0e} draws", "MB over the result", extra, 100)
        q, times = random.random(n // 10), np.linspace(0.001, 1, 1000)
        process = ts.OrnsteinUhlenbeck(1, stationary=law)
        vectors = ts.multivariate_cts(1.5, random.standard_normal((20, 2)), 1, 1)
        for name, work, target in (
            ("logpdf", partial(law.logpdf, q), np.nan),
            ("ppf", partial(law.ppf, q), np.nan),
            ("Levy paths", partial(ts.LevyProcess(law).sample, times, len(q) // 1000), 200),
            ("OU paths", partial(process.sample, times, len(q) // 1000), 200),
            ("multivariate draws", partial(vectors.rvs, len(q) // 2), 200),
        ):
            extra = peak_megabytes(work) - q.nbytes / 1e6
            yield Row(f"{name}, {len(q):.0e} values", "MB over the result", extra, target)

    def imports(self) -> Iterator[Row]:
        compileall.compile_dir(ts.__path__[0], quiet=1)  # as an installer does
        code = (
            "import time, scipy.stats; start = time.perf_counter(); import tempered_stable; "
            "print(time.perf_counter() - start)"
        )
        best = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(3))
        yield Row("import tempered_stable", "ms after scipy.stats", 1e3 * best, 50)

    def peers(self) -> Iterator[Row]:
        code = (
            "library(stabledist); x <- seq(-5, 5, length = 200); "
            "best <- function(work) min(replicate(5, system.time(work())[3])); "
            "cat(best(function() dstable(x, 1.5, -1, pm = 1)), "
            "best(function() rstable(1e6, 1.5, -1)))"
        )
        if shutil.which("Rscript"):
            run = subprocess.run(
                ["Rscript", "-e", code], capture_output=True, text=True, check=False
            )
            law = ts.ts_minus(1.5, 2)
            ours = seconds(partial(law.pdf, np.linspace(-5, 5, 200)), partial(law.rvs, 10**6))
            names = (
                ("ts_minus.pdf, 200 points", "R's dstable"),
                ("ts_minus.rvs, 1e6", "R's rstable"),
            )
            for labels, mine, other in zip(names, ours, run.stdout.split(), strict=False):
                yield Row(*labels, mine / float(other), detail=f"{mine * 1e3:.3g} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="smaller jobs; no target is checked")
    parser.add_argument("sections", nargs="*", help=f"any of: {', '.join(SECTIONS)}")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(unknown)}")
    warnings.simplefilter("ignore", ts.FitWarning)
    print(f"{machine()}\n\n{'work':58}{'against':24}{'figure':>8}{'target':>8}")
    for section in options.sections or SECTIONS:
        kind = next(
            kind for kind in (Large, Everyday, Ensembles, Options) if hasattr(kind, section)
        )
        for row in getattr(kind(options.quick), section)():
            target = np.nan if options.quick else row.target
            goal = "" if np.isnan(target) else f"{target:g}"
            mark = "MISSED " * bool(row.figure > target)
            print(
                f"{row.work:58}{row.baseline:24}{row.figure:8.3g}{goal:>8}  {mark}{row.detail}",
                flush=True,
            )


if __name__ == "__main__":
    main()
