"""One law's process, with a time for each point. See "Many times" in docs/methods.md."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..._common import Array, blocks
from ..call import Call, Tile
from ..contours import shared
from ..request import Request

_BAND = 16.0  # the ratio of the times that share hyperbolas: the shortest needs a longer path


def at_times(request: Request, call: Call, columns: Array) -> Iterator[Tile]:
    """Serve some of the columns. K is evaluated only at the longest time of each band."""
    assert call.time is not None
    law, time = call.law, call.time
    bands = np.floor(np.log(time.max() / time[columns]) / np.log(_BAND))
    for band in np.unique(bands):
        members = columns[bands == band]
        longest = time[members].max()
        speed = law.location(law.at_time(longest).from_drift())
        later = law.affine(loc=-speed).at_time(longest)
        for part in (members[block] for block in blocks(len(members))):
            share = time[part] / longest
            x = (call.standardised(0, part) - speed * time[part]) / share
            finite = np.isfinite(x)
            values, good = shared.invert(request, later, np.where(finite, x, 0), share)
            if request.derivatives:  # K is in proportion to the time
                values[request.logs : -request.derivatives.in_location] *= share
            yield Tile(0, part, values[:, 0], good[0] & finite)
