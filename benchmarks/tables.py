"""Forecasts of portfolios, beside a DCC model: python -m benchmarks.tables [--real tables.npz].

The 20 stocks come with skfolio, and are left out if that is not installed. They had no say in the
model's settings. Each array in the file of `--real` is another table of returns.
"""

from __future__ import annotations

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor

import arch
import numpy as np
from scipy import optimize, signal, special, stats

import tempered_stable as ts
from tempered_stable.conditional.data.rows import Rows

from .forecasts import AHEAD, SURPRISE, mean_and_error, stock_returns
from .peers import LEVEL

WINDOW = 1000
BOOKS = "equal weights", "least variance", "the first two, long and short", "each such pair"


def books(window: np.ndarray) -> list[np.ndarray]:
    dim = window.shape[1]
    least = np.linalg.solve(np.cov(window.T), np.ones(dim))
    pairs = np.eye(dim)[: dim - 1 : 2] - np.eye(dim)[1::2]
    return [np.ones(dim) / dim, least / least.sum(), *pairs]


def student_logpdf(z: np.ndarray, cov: np.ndarray, df: float) -> np.ndarray:
    """Return the log density of each row under a t law with its own covariance."""
    dim = z.shape[1]
    distances = np.einsum("ti,ti->t", z, np.linalg.solve(cov, z[..., None])[..., 0])
    front = special.gammaln((df + dim) / 2) - special.gammaln(df / 2)
    front -= (dim * np.log(np.pi * (df - 2)) + np.linalg.slogdet(cov)[1]) / 2
    return front - (df + dim) / 2 * np.log1p(distances / (df - 2))


def dcc(window: np.ndarray, later: np.ndarray, changes: bool) -> tuple[list, np.ndarray]:
    """Return the books' laws and the joint log density, by DCC with t on arch's GJR-GARCH."""
    rows = np.vstack([window, later])
    loc, sd = np.empty(rows.shape[1]), np.empty(rows.shape)
    for column, values in enumerate(rows.T):
        params = arch.arch_model(values[:WINDOW], o=1, dist="t").fit(disp="off").params
        loc[column] = params["mu"]
        sd[:, column] = arch.arch_model(values, o=1, dist="t").fix(params).conditional_volatility
    z = (rows - loc) / sd
    usual = np.corrcoef(z[:WINDOW].T)

    def model(u: np.ndarray, days: slice) -> tuple[np.ndarray, float]:
        persistence, share = special.expit(u[:2])
        reaction = changes * persistence * share
        news = z[days, :, None] * z[days, None] - usual
        states = usual + signal.lfilter([0, reaction], [1, reaction - persistence], news, axis=0)
        scale = np.sqrt(np.einsum("tii->ti", states))
        return states / (scale[:, None] * scale[..., None]), 2 + np.exp(u[2])

    def loss(u: np.ndarray) -> float:
        return -student_logpdf(z[:WINDOW], *model(u, slice(WINDOW))).sum()

    best = optimize.minimize(loss, [4, -4, 1.5], bounds=[(0, 9), (-9, 0), (-2, 4)], tol=1e-7)
    correlations, df = model(best.x, slice(None))
    cov = (correlations * sd[:, None] * sd[..., None])[WINDOW:]
    laws = [stats.t(df, w @ loc, np.sqrt(cov @ w @ w * (df - 2) / df)) for w in books(window)]
    return laws, student_logpdf(later - loc, cov, df)


def ours(window: np.ndarray, later: np.ndarray) -> tuple[list, np.ndarray]:
    fit = ts.estimate_garch(ts.multivariate_nts, window)
    alpha, nu, loc, *_ = fit.params
    logs = []
    for days, covs, skews in fit._own_market().onward(
        fit.dist, fit._shocks(Rows(later, names=fit.columns))
    ):
        for row, cov, skew in zip(later[days], covs, skews, strict=True):
            shape = cov - nu * np.outer(skew, skew)
            logs.append(ts.multivariate_nts(alpha, nu, skew, shape, loc).logpdf(row))
    return [fit.forecast(later, weights=weights) for weights in books(window)], np.array(logs)


MODELS = "constant correlations, t", "DCC, t", "`estimate_garch`", "a fit to the book's own returns"


def score(pair: tuple[np.ndarray, np.ndarray]) -> list[list[float]]:
    """Return, for each model, each book's log score and share of breaches, and the joint score."""
    warnings.simplefilter("ignore")
    window, later = pair
    weights = books(window)
    own = [ts.estimate_garch(ts.cts_std, window @ w).forecast(later @ w) for w in weights]
    rows = []
    for laws, joint in dcc(*pair, False), dcc(*pair, True), ours(*pair), (own, np.nan):
        pairs = list(zip(laws, weights, strict=True))
        scores = [np.maximum(law.logpdf(later @ w), SURPRISE).mean() for law, w in pairs]
        breaches = [np.mean(later @ w < law.ppf(LEVEL)) for law, w in pairs]
        scores, breaches = ([*each[:3], np.mean(each[2:])] for each in (scores, breaches))
        rows.append([*scores, *breaches, np.maximum(joint, SURPRISE - 3 * len(later.T)).mean()])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--real", help="a file of more tables, from numpy.savez")
    parser.add_argument("--runs", type=int, default=1000, help="the most windows of a table")
    options = parser.parse_args()
    tables = {"20 stocks": stock_returns()} | (dict(np.load(options.real)) if options.real else {})
    with ProcessPoolExecutor() as pool:
        for name, table in tables.items():
            if table is None:
                continue
            # In one unit for all the columns, so that the books are those of the returns.
            table = table[table.any(axis=1)] / table.std()
            starts = range(0, len(table) - WINDOW - AHEAD + 1, AHEAD)[: options.runs]
            pairs = [np.split(table[first:][: WINDOW + AHEAD], [WINDOW]) for first in starts]
            found = np.array(list(pool.map(score, pairs)))
            print(f"\n| {name}, {len(pairs)} windows | {' | '.join(BOOKS)} | joint |")
            for row, model in enumerate(MODELS):
                gains = found[:, row, :4] - found[:, -1, :4]
                shares = found[:, row, 4:8].mean(axis=0)
                cells = (
                    f"{mean_and_error(g, 3)}, {s:.2%}" for g, s in zip(gains.T, shares, strict=True)
                )
                joint = np.mean(found[:, row, -1] - found[:, 0, -1])
                print(f"| {model} | {' | '.join(cells)} | {joint:+.2f} |", flush=True)


if __name__ == "__main__":
    main()
