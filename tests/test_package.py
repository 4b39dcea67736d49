"""What the package promises as a whole: its layers, its public names, and users' pickles."""

import ast
import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest

import tempered_stable as ts
from tempered_stable import reference, sampling

from .support import ROOT

# A module may import from its own layer and those before it.
LAYERS = """
    _common plotting tempering law angle parameters density sampling fitting _family _transforms
    _constructors _fit distributions portfolio multivariate processes __init__
""".split()  # noqa: SIM905


def imported_layers(path):
    package = path.relative_to(ROOT / "tempered_stable").parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level > len(package):
            yield from [node.module.split(".")[0]] if node.module else (n.name for n in node.names)


def test_imports_point_downward():
    for path in (ROOT / "tempered_stable").rglob("*.py"):
        own = path.relative_to(ROOT / "tempered_stable").parts[0].removesuffix(".py")
        allowed = [] if own == "reference" else LAYERS[: LAYERS.index(own)]
        assert set(imported_layers(path)) <= set(allowed), path
        assert "scipy._lib" not in path.read_text()


def test_importing_loads_no_heavy_module():
    code = "import sys, tempered_stable; print({'mpmath', 'matplotlib', 'tqdm'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"


def signature(function):
    plain = inspect.signature(function).replace(return_annotation=inspect.Signature.empty)
    parameters = [
        p.replace(annotation=p.empty) for p in plain.parameters.values() if p.name != "self"
    ]
    return str(plain.replace(parameters=parameters))


def interface():
    """Yield a line for each public name that is not simply inherited from scipy or Python."""
    objects = {
        f"{module.__name__}.{name}".removeprefix("tempered_stable."): getattr(module, name)
        for module in (ts, sampling, reference)
        for name in module.__all__
    }
    for path, value in {**objects, "frozen": type(ts.cts(1, 0, 1, 1))}.items():
        kind = value if inspect.isclass(value) else type(value)
        built_by_users = (
            inspect.isfunction(getattr(value, "__init__", None)) and value is not ts.FitResult
        )
        if hasattr(value, "shapes"):
            yield f"{path}({value.shapes})"
        else:
            yield path + (
                signature(value)
                if inspect.isfunction(value) or (built_by_users and path != "frozen")
                else ""
            )
        names = set(getattr(kind, "__dataclass_fields__", ()))
        foreign = set()
        for base in kind.__mro__:
            (names if base.__module__.startswith("tempered_stable") else foreign).update(vars(base))
        for name in sorted(name for name in names - foreign if not name.startswith("_")):
            member = getattr(kind, name, None)
            yield f"{path}.{name}{signature(member) if inspect.isroutine(member) else ''}"


def test_the_public_names_and_signatures_are_pinned():
    # A line may be added to this file. Changing or removing one breaks users' programs.
    assert list(interface()) == (ROOT / "tests/data/interface.txt").read_text().splitlines()


def test_pickles_from_the_first_release_still_open():
    stored = pickle.loads((ROOT / "tests/data/release-0.1.pickle").read_bytes())
    assert stored["ts_minus"].logpdf(15) == pytest.approx(-89.220692363748)
    assert stored["ts_plus"].logsf(1e5) == pytest.approx(-11.178913719716)
    assert stored["cts"].logpdf(-20) == pytest.approx(-7.1630440198279)
    assert stored["cts_std"].stats() == pytest.approx((3, 4))
    assert stored["levy"].marginal(4).std() == pytest.approx(4)
    assert stored["ou"].sample([0, 1], x0=5)[0] == 5
    assert stored["multivariate"].cov() == pytest.approx(np.array([[3, 1.5], [1.5, 3]]))
    assert stored["portfolio"].cdf(0) == pytest.approx(0.5)
    assert stored["result"].params.alpha == 0.5
    assert "ts_plus fitted to 20 observations" in stored["result"].summary()
    assert all(sampler.rvs(3).shape == (3,) for sampler in stored["samplers"])
