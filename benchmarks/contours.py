"""Draw the picture of docs/methods.md: python -m benchmarks.contours [--out DIRECTORY]."""

from __future__ import annotations

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from tempered_stable import cts_std
from tempered_stable.density.contours import ladder, paths, runs, saddle

RED, BLUE = "#b5332e", "#5b8db8"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("docs/images"))
    target = parser.parse_args().out / "contours.png"
    law, t = cts_std(1.2, 0, 1, 0.7)._law(), np.linspace(-3.5, 3.5, 113)
    curve = np.sin(paths.LEAN + 1j * t) - np.sin(paths.LEAN)
    figure, (own, shared, cut) = plt.subplots(
        1, 3, figsize=(10, 3.4), sharey=True, layout="constrained"
    )
    with np.errstate(all="ignore"):
        exponent = saddle.exponent_at_saddle(law.flat((1,)), np.array([2.0]))
        found = runs.cut(ladder.survey(law, paths.DEPTH), np.linspace(-4, 4, 100))
    unit = np.exp(exponent.log_unit)
    for angle, style in ((0, ":"), (2 * paths.LEAN, ":"), (paths.LEAN, ".-")):
        z = unit * (exponent.origin + np.sin(angle + 1j * t) - np.sin(paths.LEAN))
        own.plot(z.real, z.imag, style, ms=3, lw=1, color=RED)
    for start, unit in zip(found.z, found.unit, strict=True):
        z = start + unit * curve
        shared.plot(z.real, z.imag, lw=1, color=RED)
    ray = 2.2 + np.array([0, 4]) * np.exp(1j * (np.pi / 2 - paths.LEAN))
    for sign in (1, -1):
        cut.plot([1, *ray.real], sign * np.array([0, *ray.imag]) + sign * 0.06, color=RED)
    titles = (
        "Through the saddle, with its strip",
        "Shared by many points",
        "Along the cut, then a ray",
    )
    for axes, title in zip((own, shared, cut), titles, strict=True):
        for end, far in zip(1 / law.ell, (9, -9), strict=True):
            axes.plot([end, far], [0, 0], "-o", lw=3, color=BLUE)
        axes.plot(0, 0, "x", color="black")
        axes.set(title=title, xlim=(-3, 3.5), ylim=(-3, 3), xlabel="Re z")
    own.set_ylabel("Im z")
    figure.savefig(target, dpi=100)
    print(f"Saved {target}")


if __name__ == "__main__":
    main()
