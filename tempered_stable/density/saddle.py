"""The saddle point of H(z) = cgf(z) - z x, and H as seen from there.

Every inversion integral starts from a real point z0 between the two branch points. The law tilted
by exp(z0 X) is again tempered stable, with k' = k (1 - ell z0)^alpha and ell' = ell / (1 - ell z0),
so H(z0 + zeta) - H(z0) is computed from its cumulant function with no large terms to cancel.
Lengths are kept as logs, because zeta ranges over more than a double can hold when alpha is small.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._common import EPS, Array
from ..law import SEPARABLE, SERIES_RADIUS, Law, nonzero, phi_series

_V_LIMIT = 3000.0  # beyond this H(z0) overflows, for every alpha
_MAX_LOG_W = 300.0  # so that |w|^2 is finite


@dataclass(frozen=True)
class Exponent:
    """H(z0 + b zeta) - H(z0), for a flat array of problems. Atoms lie along the first axis."""

    alpha: Array
    height: Array  # H(z0)
    log_unit: Array  # log b
    origin: Array  # z0 / b
    excess: Array  # (x - mean) b
    slope_sign: Array  # the linear term is slope_sign * exp(log_slope) * zeta
    log_slope: Array
    turn: Array  # -1 where the problem has been mirrored, else 1
    log_k: Array  # log k'
    jump: Array  # the sign of ell'
    log_rate: Array  # log |ell' b|: the branch point is at zeta = jump * exp(-log_rate)
    log_base: Array  # log(1 - ell z0)
    kept: Array  # whether the atom is centred, as in Law.linear_term
    form: Array  # the constants of `_form`

    def __getitem__(self, rows: Any) -> Exponent:
        if isinstance(rows, slice) and rows == slice(None):
            return self
        return Exponent(*(field[..., rows] for field in vars(self).values()))

    def mirrored(self, sign: Any) -> Exponent:
        """Return the problem for -X at -x, where `sign` is -1."""
        fields, names = vars(self), ("origin", "excess", "slope_sign", "turn", "jump")
        return Exponent(**fields | {name: fields[name] * sign for name in names})

    def __call__(
        self,
        log_radius: Array,
        direction: Array,
        near_branch: bool = False,
        beyond: tuple[Array, Array] | None = None,
    ) -> tuple[Array, Array, Array]:
        """Evaluate at zeta = exp(log_radius) direction, which broadcasts to (problems, nodes).

        Return the exponent, and the real and imaginary parts of log(1 - ell' b zeta). Logs and
        powers are taken in real arithmetic, which numpy vectorises and is several times faster.
        `beyond` marks the atoms whose branch point zeta has just passed, and gives the log of that
        step, which zeta itself may be too coarse to hold.
        """
        log_size = self.log_rate[..., None] + log_radius
        capped = np.minimum(log_size, _MAX_LOG_W)
        size = np.exp(capped) * -self.jump[..., None]
        real, imag = size * direction.real, size * direction.imag
        shifted, imag_square = 1 + real, imag * imag
        log_modulus = np.log1p(real * (1 + shifted) + imag_square)
        if near_branch:
            close = np.log(shifted * shifted + imag_square + 1e-36)
            log_modulus = np.where(real < -0.5, close, log_modulus)
        log_modulus *= 0.5
        log_modulus += log_size - capped
        angle = np.arctan2(imag, shifted)
        if beyond:
            passed, exact = beyond[0][..., None], self.log_rate[..., None] + beyond[1]
            log_modulus = np.where(passed, exact, log_modulus)
            angle = np.where(passed, -np.pi, angle)
            shifted = np.where(passed & (exact < 0), -np.exp(exact), shifted)

        rate, moving, fixed, straight = self.form[..., None]
        grown = np.expm1(rate * log_modulus)
        tangent = np.tan(angle * (rate / 2))
        power_imag = (grown + 1) * tangent / (0.5 + 0.5 * tangent * tangent)
        power = as_complex(grown - power_imag * tangent, power_imag)
        w = as_complex(real, imag)
        terms = power * as_complex(shifted * moving + fixed, imag * moving) - w * straight
        if self.log_k.max() > 4.0:
            small = ((self.log_k > 4.0) & self.kept)[..., None] & (np.abs(w) < SERIES_RADIUS)
            atom, row, _ = np.nonzero(small)
            terms[small] = np.exp(self.log_k)[atom, row] * phi_series(self.alpha[row], w[small])
        linear = np.exp(np.minimum(self.log_slope[:, None] + log_radius, 2 * _MAX_LOG_W))
        return terms.sum(axis=0) + linear * self.slope_sign[:, None] * direction, log_modulus, angle


def _form(alpha: Array, log_k: Array, kept: Array) -> Array:
    """Return (rate, p, q, r) with k phi(w) = [(1 + w)^rate - 1] [(1 + w) p + q] - r w.

    The rate is c or alpha, whichever keeps p, q and r from cancelling. An uncentred atom has r = 0.
    """
    by_c = kept & (alpha >= 0.5)
    rate, scale = nonzero(alpha - by_c), np.exp(log_k) / (alpha - ~by_c)
    return np.array([rate, by_c * scale / rate, ~by_c * scale / rate, kept * scale])


def as_complex(real: Array, imag: Array) -> Array:
    """Return real + 1j * imag without the complex product."""
    out = np.empty(real.shape, dtype=complex)
    out.real, out.imag = real, imag
    return out


def exponent_at_saddle(law: Law, x: Array) -> Exponent:
    """Expand H about the minimum of H(z) - log(distance to each branch point).

    The logs keep z0 about one decay length from the branch points, where H alone would run into
    them. That widens the strip in which the integrand is analytic, and raises it by a factor ~ e.
    """
    up, down = law.reach(1), law.reach(-1)
    span = up + down
    log_span = np.log(span)
    # With v = log[(1 + down z) / (1 - up z)], 1 - ell z is a ratio of two positive sums.
    ell = np.concatenate([law.ell, np.zeros((1, len(x)))])
    log_low, log_high = np.log(down + ell) - log_span, np.log(up - ell) - log_span
    v = _solve(law, x, up, down, log_low, log_high)

    side, log_decay = np.sign(v), -np.abs(v)
    near, far = np.where(v > 0, (up, down), (down, up))
    shrink = -np.expm1(log_decay)
    z = side * shrink / (near + far * np.exp(log_decay))
    log_z = np.log(shrink) - np.logaddexp(np.log(near), np.log(far) + log_decay)
    w = -law.ell * z
    sums = np.logaddexp(log_low - np.maximum(v, 0), log_high + np.minimum(v, 0))
    moderate = (w > -0.5) & (w < 1e300)
    log_base = np.where(moderate, np.log1p(w), sums[:-1] - sums[-1])

    curved, slope = law.split_cgf(w, log_base, x)
    in_logs = np.sign(v * slope) * np.exp(log_z + np.log(np.abs(slope)))
    height = curved + np.where(np.isfinite(z), slope * z, in_logs)
    # Deep in a light tail the power (1 + w)^alpha magnifies the rounding of its logarithm.
    deep = height < -30
    if deep.any() and (deep := deep & moderate.all(axis=0)).any():
        part, wide_z = law[deep], z[deep].astype(np.longdouble)
        part = replace(part, alpha=part.alpha.astype(np.longdouble))
        curved, slope = part.split_cgf(-part.ell * wide_z, np.log1p(-part.ell * wide_z), x[deep])
        height[deep] = curved + slope * wide_z
    height = np.where((log_decay > 1 - _V_LIMIT) & (height < np.inf), height, -np.inf)

    log_k = np.log(law.k) + law.alpha * log_base
    log_ell = np.log(np.abs(law.ell)) - log_base
    log_sd = np.logaddexp.reduce(log_k + 2 * log_ell, axis=0) / 2
    log_unit = np.minimum(np.log(1.7) - log_ell.max(axis=0), np.log(4.0) - log_sd)
    kept = law.needs_centring(log_k)
    slope = law.linear_term(kept, x, log_base)
    # So deep in a light tail the slope is rounding error, and its effect is below one ulp of H.
    if height.min() < -1e17:
        slope = np.where((height < -1e17) & (log_k.max(axis=0) > 30), 0.0, slope)
    gap = x - law.mean
    return Exponent(
        alpha=law.alpha,
        height=height,
        log_unit=log_unit,
        origin=side * np.exp(np.minimum(log_z - log_unit, 700)),
        excess=np.sign(gap) * np.exp(np.log(np.abs(gap)) + log_unit),
        slope_sign=np.sign(slope),
        log_slope=np.log(np.abs(slope)) + log_unit,
        turn=np.ones(len(x)),
        log_k=log_k,
        jump=np.sign(law.ell),
        log_rate=log_ell + log_unit,
        log_base=log_base,
        kept=kept,
        form=_form(law.alpha, log_k, kept),
    )


def _solve(law: Law, x: Array, up: Array, down: Array, log_low: Array, log_high: Array) -> Array:
    """Find the v at which G = H' + (the slope of the barrier) vanishes. G rises with v.

    Each step solves a local model, constant + exponential, which is exact far out in either tail.
    """
    c, jump = nonzero(law.alpha - 1), np.sign(law.ell)
    to_mean, to_drift = x - law.mean, x - law.drift
    by_drift = (law.alpha < SEPARABLE) & (np.abs(to_drift) < np.abs(to_mean) / 2)
    target = np.where(by_drift, to_drift, to_mean)
    one_sided = np.minimum(up, down) == 0
    unit = np.where(by_drift & one_sided, np.abs(target), np.maximum(np.abs(target), up + down))
    target, log_unit, log_span = target / unit, np.log(unit), np.log(up + down)
    log_length = np.log(np.abs(law.ell))
    log_weight = np.log(law.k) + log_length - log_unit
    weight = np.exp(log_weight)
    log_barrier = np.where((law.ell == up) | (law.ell == -down), log_length - log_unit, -np.inf)
    log_length, log_unit = log_length - log_span, log_unit - log_span

    v = np.zeros(len(x))
    low, high = v - _V_LIMIT, v + _V_LIMIT
    for iteration in range(200):
        sums = np.logaddexp(log_low, log_high + v)
        log_base = sums[:-1] - sums[-1]
        log_speed = v - 2 * sums[-1]  # dz/dv, in units of 1 / (up + down)
        pull, barrier = np.exp(log_weight + c * log_base), np.exp(log_barrier - log_base)
        term = np.where(by_drift, pull, weight * np.expm1(c * log_base)) / c
        value = (jump * (barrier - term)).sum(axis=0) - target
        rate = np.exp(log_length + log_speed - log_base)
        first = ((pull + barrier) * rate).sum(axis=0)
        # The squared distance to the root, in standard deviations of the tilted law.
        log_miss = 2 * np.log(np.abs(value)) - np.log(first) + log_speed + log_unit
        spacing = 4 * EPS * np.abs(v)
        done = (log_miss < -3) & (first < np.inf) | (high - low <= spacing)
        if done.all():
            break
        second = (((1 - c) * pull + 2 * barrier) * rate * rate * jump).sum(axis=0)
        bend = nonzero(second / first + 1 - 2 * np.exp(log_high[-1] + v - sums[-1]))
        low, high = np.where(value < 0, v, low), np.where(value > 0, v, high)
        ratio = -bend * value / first
        floor = -1 + 0.1 * (iteration < 2) * (ratio < -1) + EPS
        step = np.log1p(np.maximum(ratio, floor)) / bend
        settled = (np.abs(step) <= spacing) & np.isfinite(second)
        new = v + step
        inside = (new > low) & (new < high) & (iteration < 12 or iteration % 2 == 0)
        if not inside.all():
            new = np.where(inside, new, np.sinh((np.arcsinh(low) + np.arcsinh(high)) / 2))
        low, high = np.where(settled, v, low), np.where(settled, v, high)
        v = np.where(done | settled, v, new)
    return v
