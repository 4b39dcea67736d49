"""Many laws at the same points, which share the points' factors on their hyperbolas."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._common import blocks
from ..call import Call, Tile
from ..contours import shared
from ..request import Request

SIDE = 1024  # this many laws or points repay the work that is done once for the other


def on_grid(request: Request, call: Call) -> Iterator[Tile]:
    """Serve a call that `is_grid`. A `loc` and a `scale` that vary with the law go into it."""
    count = call.shape[0]
    if any(np.shape(value)[1:] > (1,) for value in (call.loc, call.scale)):
        call = Call(call.law, call.standardised(0, slice(None))[None])
    loc, scale = (np.broadcast_to(v, (count, 1))[:, 0] for v in (call.loc, call.scale))
    x = call.x[0].astype(float)
    order, from_drift = x.argsort(), call.law.from_drift()
    for alike in (np.flatnonzero(from_drift), np.flatnonzero(~from_drift)):
        for rows in (alike[block] for block in blocks(len(alike), SIDE)):
            law = call.law[rows].affine(scale[rows], loc[rows])
            for columns in (order[block] for block in blocks(len(order), SIDE)):
                finite = np.isfinite(x[columns])
                values, good = shared.invert(request, law, np.where(finite, x[columns], 0))
                request.unscale(law, values, scale[rows, None])
                yield Tile(rows[:, None], columns, values, good & finite)
