"""The terms of European options, read from a user's arguments, and their implied volatility."""

from __future__ import annotations

import reprlib
from datetime import date, timedelta
from typing import Any, NamedTuple

import numpy as np

from .._common import EPS, Array, checked
from .._common.alignment import aligned
from .._common.labels import labelled
from . import black

_SIGNS = {"call": 1.0, "c": 1.0, "put": -1.0, "p": -1.0}
_ROUNDINGS = 4  # of a price, a spot and a strike, and of the discounting
_MOST_REPEATS = 4_000_000  # options that may share prices: more are a slip, and can exhaust memory
_MISSING = "None", "nan", "<NA>"  # as text, which needs no pandas


def _sign(kind: Any, gaps: bool) -> float:
    if isinstance(kind, bytes):
        kind = kind.decode(errors="replace")
    if isinstance(kind, str) and kind.strip().lower() in _SIGNS:
        return _SIGNS[kind.strip().lower()]
    if gaps and str(kind) in _MISSING:
        return np.nan
    flag = isinstance(kind, bool | int | float | np.number | np.bool_)
    hint = '; for a column of flags, pass np.where(is_call, "C", "P")' if flag else ""
    raise ValueError(f'kind must be "call", "put", "C" or "P", in either case; got {kind!r}{hint}')


def _signs(kind: Any, gaps: bool) -> Array:
    """Return 1 for a call and -1 for a put."""
    kinds = np.asarray(kind, dtype=object)
    flat = kinds.ravel().tolist()
    try:
        known = {one: _sign(one, gaps) for one in dict.fromkeys(flat)}
    except TypeError:  # it holds something that has no hash
        raise ValueError(f'kind must hold "call" or "put"; got {reprlib.repr(kind)}') from None
    return np.reshape([known[one] for one in flat], kinds.shape).astype(float)


def _is_missing(entry: Any) -> bool:
    return str(entry) in _MISSING and not isinstance(entry, str)


def with_gaps(name: str, value: Any, low: float = -np.inf, ends: str = "()") -> Array:
    """Act as `checked`, but let missing entries through as nan."""
    if np.ma.isMaskedArray(value):
        value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
    array = np.asarray(value)
    if array.dtype.kind in "mM" or any(isinstance(one, date | timedelta) for one in array.flat[:1]):
        raise ValueError(f"{name} must be numbers; for a maturity, pass the days over 365")
    if array.dtype.kind not in "fO" or value is None:
        return checked(name, value, low, ends=ends)
    missing = np.isnan(array) if array.dtype.kind == "f" else np.vectorize(_is_missing, "?")(array)
    # 1 is in every range, and keeps the places of the other entries for a message.
    return np.where(missing, np.nan, checked(name, np.where(missing, 1, array), low, ends=ends))


def _shapes(arrays: dict[str, Array]) -> str:
    return ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)


def _check_prices(arrays: dict[str, Array], size: int, each_its_own: bool) -> None:
    """Refuse prices that broadcast over other options, as a column beside flat strikes does."""
    price = arrays["price"]
    if price.size < size and (each_its_own or (price.size > 1 and size > _MOST_REPEATS)):
        raise ValueError(
            f"price must have a value for each option, as with the shape of strike, but the shapes "
            f"{_shapes(arrays)} broadcast to {size:,} options; flatten a single column"
        )


class Contracts(NamedTuple):
    """Flat arrays of the terms, and the shape that they broadcast to."""

    spot: Array
    strike: Array
    maturity: Array
    rate: Array
    dividend: Array
    sign: Array  # 1 for a call, and -1 for a put
    shape: tuple[int, ...]
    axes: dict[int, Any]  # the labels of those that have any, as from `aligned`

    @classmethod
    def of(cls, terms: tuple[Any, ...], **quoted: Any) -> tuple[Contracts, list[Array]]:
        """Check the terms, in the order of the fields, and broadcast them with any quoted arrays.

        With quotes, any entry may be missing, and an option may have expired.
        """
        named = dict(zip((*cls._fields[:5], "kind"), terms, strict=True)) | quoted
        named, axes = aligned({**quoted, **named}, outer=not quoted)
        check = with_gaps if quoted else checked
        arrays = {
            "spot": check("spot", named["spot"], 0),
            "strike": check("strike", named["strike"], 0, ends="[)"),
            "maturity": check("maturity", named["maturity"], -np.inf if quoted else 0, ends="[)"),
            "rate": check("rate", named["rate"]),
            "dividend": check("dividend", named["dividend"]),
            "kind": _signs(named["kind"], gaps=bool(quoted)),
            **{name: with_gaps(name, named[name], ends="[]") for name in quoted},
        }
        try:
            whole = np.broadcast_arrays(*arrays.values())
        except ValueError:
            shapes = _shapes(arrays)
            raise ValueError(f"the arguments must broadcast; got the shapes {shapes}") from None
        if quoted:
            _check_prices(arrays, whole[0].size, each_its_own="weights" in quoted)
        flat: list[Any] = [array.ravel() for array in whole]
        shape = whole[0].shape
        axes = {axis: index for axis, index in axes.items() if len(index) == shape[axis]}
        return cls._make([*flat[:6], shape, axes]), flat[6:]

    @property
    def moneyness(self) -> Array:
        """The log of the strike over the forward."""
        gap = (self.strike - self.spot) / self.spot
        near = np.where(np.abs(gap) < 0.5, np.log1p(gap), np.log(self.strike / self.spot))
        return near - (self.rate - self.dividend) * self.maturity

    @property
    def asset(self) -> Array:
        """The value today of the asset that is delivered."""
        return self.spot * np.exp(-self.dividend * self.maturity)

    @property
    def cash(self) -> Array:
        """And that of the strike."""
        return self.strike * np.exp(-self.rate * self.maturity)

    @property
    def intrinsic(self) -> Array:
        """The least price that allows no arbitrage."""
        carried = (self.maturity != 0) & ((self.rate != 0) | (self.dividend != 0))
        call = np.where(carried, -self.asset * np.expm1(self.moneyness), self.spot - self.strike)
        return np.maximum(self.sign * call, 0)

    def volatility(self, price: Array) -> Array:
        """Return the implied volatility of flat prices."""
        asset, cash = self.asset, self.cash
        root = np.sqrt(asset) * np.sqrt(cash)
        intrinsic = self.intrinsic
        rounding = np.where(intrinsic > 0, _ROUNDINGS * EPS * np.maximum(asset, cash), 0)
        time_value = np.where(np.abs(price - intrinsic) <= rounding, 0, price - intrinsic)
        parts = time_value, np.where(self.sign > 0, asset, cash) - price
        # Each is divided before its log is taken, unless that would underflow.
        logs = (np.where(v > 1e-200, np.log(v / root), np.log(v) - np.log(root)) for v in parts)
        total = black.total_volatility(-np.abs(self.moneyness), *logs)
        return np.where((self.maturity > 0) & (cash > 0), total / np.sqrt(self.maturity), np.nan)

    def blur(self, price: Array, volatility: Array) -> Array:
        """Return the relative change of an implied volatility for a rounding of its price."""
        total = volatility * np.sqrt(self.maturity)
        log_slope = black.log_vega(self.moneyness, total) + np.log(self.asset * self.cash) / 2
        size = np.where(self.intrinsic > 0, np.maximum(self.asset, self.cash), price)
        return EPS * np.exp(np.log(size) - log_slope) / total

    def labels(self, places: Array) -> list[tuple[Any, list[Any]]]:
        """Return a name and the labels of some flat places, for each level of an index."""
        levels = []
        indices = np.unravel_index(places, self.shape or (1,))
        for axis in range(-len(indices), 0) if self.axes else ():
            if self.shape[axis] == 1 < len(self.strike):
                continue
            if (index := self.axes.get(axis)) is not None:
                chosen = index.take(indices[axis])
                for level, name in enumerate(index.names):
                    levels.append((name, chosen.get_level_values(level).tolist()))
            else:
                levels.append((None, indices[axis].tolist()))
        return levels

    def shaped(self, values: Array) -> Any:
        """Give flat values the shape and the labels of the arguments, or make them one number."""
        if not self.shape:
            return float(values[0])
        axes = map(self.axes.get, range(-len(self.shape), 0))
        return labelled(values.reshape(self.shape), *axes)
