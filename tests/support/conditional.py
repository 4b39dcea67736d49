"""The conditional models as the docs state them, in plain loops over the public methods."""

import numpy as np
from scipy import special, stats

import tempered_stable as ts

COEFFICIENTS = "loc", "level", "persistence", "reaction", "leverage"
STOCK = dict(zip(COEFFICIENTS, (0.03, 0.8, 0.98, 0.08, 0.3), strict=True))
NOISE = ts.cts_std(1.1, -0.1, 1.2, 1.4)


def mean_size(law):
    """Return E|Z| for a law with mean 0."""
    below = law.cdf(0)
    return -2 * below * law.expected_shortfall(below)


def next_size(size, value, params):
    loc, level, p, w, leverage = (params[name] for name in COEFFICIENTS)
    shock = np.clip(value - loc, -6 * size, 6 * size)
    return (1 - p) * level + p * ((1 - w) * size + w * (abs(shock) - leverage * shock))


def sizes(returns, params):
    """Return the expected size of each return, and of the next."""
    found = [params["level"]]
    for value in [*returns[1:101][::-1].tolist(), *returns.tolist()]:
        found.append(next_size(found[-1], value, params))
    return np.array(found[-len(returns) - 1 :])


def series(count, seed, law=NOISE, **changes):
    """Simulate returns."""
    params = STOCK | changes
    size = params["level"]
    returns = []
    for noise in (law.rvs(count, random_state=seed) / mean_size(law)).tolist():
        returns.append(params["loc"] + size * noise)
        size = next_size(size, returns[-1], params)
    return np.array(returns)


def loglik(law, y, mean, sd):
    """Take ties at the greatest value as censored there."""
    z = (y - mean) / sd
    terms = law.logpdf(z) - np.log(sd)
    if (top := y == y.max()).sum() > 1:
        terms[top] = law.logsf(z[top])
    return terms.sum()


def student(value, centre, scale, df):
    return -(df + 1) / 2 * np.log1p(((value - centre) / scale) ** 2 / df)


def log_prior(params, free, users, unit=None):
    """Return the default prior of the free parameters. A user's law must be normal or uniform."""
    total = 0
    for name, law in users.items():
        low, high = law.support()
        gaps = (params[name] - low) * (high - params[name]) if np.isfinite(high) else 1
        total += law.logpdf(params[name]) + np.log(gaps)
    ells = np.log([params["ell_plus"], params["ell_minus"]])
    share = params["alpha"] / 2
    alpha, beta, mean, gap = (1.2, 1.1), (0, 1.5, 1), (0.5, 1.5, 4), (0, 1, 1)
    if unit:  # only a volatility model has one
        alpha, beta, mean, gap = (3, 2), (0, 0.5, 4), (1.6, 1, 4), (0, 0.4, 4)
    terms = {
        "alpha": stats.beta(*alpha).logpdf(share) + np.log(share * (1 - share) + 1e-300),
        "beta": student(2 * np.arctanh(params.get("beta", 0)), *beta),
        "ell_plus": student(ells.mean(), *mean) + student(ells[0] - ells[1], *gap),
    }
    if unit:
        terms |= {
            "loc": student(params["loc"] / unit, 0.04, 0.06, 2),
            "level": student(np.log(params["level"] / unit), 0, 0.5, 2),
            "persistence": student(special.logit(params["persistence"]), 4.2, 0.45, 2),
            "reaction": student(special.logit(params["reaction"]), -2.5, 0.35, 2),
            "leverage": student(2 * np.arctanh(params["leverage"]), 0.7, 0.7, 2),
        }
    return total + sum(terms[name] for name in terms if name in free and name not in users)


def covariances(fit, later):
    """Return the covariance of each later row, which has no gaps, from the fit's last state."""
    market = fit._market
    *own, of_lead = (
        dict(zip(COEFFICIENTS, (0, *column), strict=True)) for column in market["coefficients"].T
    )
    size, lead_size = market["sizes"][:-1], market["sizes"][-1]
    usual, state, lead, a = (
        fit.dist.cov(),
        market["state"],
        market["lead"],
        fit.correlation_reaction,
    )
    share, centre, log_unrest = market["unrest"]
    found = []
    for shock in later - fit.params.loc:
        *sd, lead_sd = np.append(size, lead_size) / market["mean_sizes"]
        factor = sd / np.sqrt(state.diagonal())
        cov = np.exp(log_unrest) * state * np.outer(factor, factor)
        along, variance = cov @ lead, lead @ cov @ lead
        found.append(cov + np.outer(along, along) * (lead_sd**2 - variance) / variance**2)

        shock = shock.clip(-6 * size, 6 * size)
        u = shock / size / market["units"]
        state = 0.002 * usual + (0.998 - a) * state + a * np.outer(u, u)
        distance = (4 + u @ np.linalg.solve(usual, u)) / (6 + len(u))
        log_unrest = 0.85 * log_unrest + 0.15 * share * (np.log(distance) - centre)
        size = np.array(list(map(next_size, size, shock, own)))
        lead_size = next_size(lead_size, shock @ lead, of_lead)
    return np.array(found)
