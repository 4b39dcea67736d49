"""What the package promises as a whole: its layers and its public names."""

import ast
import graphlib
import inspect
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import tempered_stable as ts
from tempered_stable import garch, options, reference, sampling
from tempered_stable.inference.results.base import Result
from tests.support import ROOT

# A module may import from its own layer and those before it.
LAYERS = """
    _common laws
    density.request density.call density.axis density.contours density.arrangements density.plan
    density sampling
    fitting.notes fitting.data fitting.model fitting.densities fitting.likelihood fitting.residuals
    fitting.objective
    fitting.prior fitting.moments
    fitting.search fitting.problem fitting.diagnostics fitting.caveats fitting.edges
    fitting.solver fitting
    distributions
    inference.results inference.intervals inference.checks inference.bayes inference.base
    inference.sample_fit
    inference.result inference.tweedie inference.plain inference.ranking inference
    multivariate estimation processes garch options conditional _pickles
""".split()  # noqa: SIM905
PACKAGE = ROOT / "tempered_stable"
SOURCES = sorted(PACKAGE.rglob("*.py"))


def imports_of(path):
    """Yield the files of the package that a file imports, if only for their types."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                name = base / alias.name
                options = [name / "__init__", name, base / "__init__", base]
                yield next(f for option in options if (f := option.with_suffix(".py")).exists())


def layer_of(path):
    name = ".".join(path.relative_to(PACKAGE).with_suffix("").parts) + "."
    return next((i for i, layer in enumerate(LAYERS) if name.startswith(f"{layer}.")), None)


def test_imports_point_downward_with_no_circle():
    graph = {path: set(imports_of(path)) for path in SOURCES}
    graphlib.TopologicalSorter(graph).prepare()  # it raises if there is a circle
    for path, imported in graph.items():
        if path.parent.name == "reference":
            assert {other.parent for other in imported} <= {path.parent}, path
        elif path != PACKAGE / "__init__.py":
            assert max(map(layer_of, imported), default=0) <= layer_of(path), path
        assert "scipy._lib" not in path.read_text()


def test_the_package_imports_itself_only_by_relative_names():
    # The test of the layers follows those alone.
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text())):
            names = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and not node.level:
                names = [node.module]
            assert PACKAGE.name not in [name.split(".")[0] for name in names], path


def test_the_tests_mirror_the_package_and_need_no_benchmark():
    folders = {path.parent.relative_to(PACKAGE) for path in SOURCES} - {Path("_common")}
    for folder in folders:
        assert list((ROOT / "tests" / folder).glob("test_*.py")), folder
    for path in (ROOT / "tests").rglob("*.py"):
        assert not re.search(r"^(from|import) benchmarks", path.read_text(), re.MULTILINE), path


def test_no_source_depends_on_shared_or_platform_state():
    # An errstate decorator keeps one state for all threads, and longdouble is a double on Windows.
    for path in SOURCES:
        assert not re.search(r"@np\.errstate|longdouble|float128", path.read_text()), path


def test_numpys_settings_are_neither_changed_nor_felt():
    law = ts.cts_std(0.3, 0.2, 1, 2, loc=1)
    with np.errstate(all="raise"):
        ts.OrnsteinUhlenbeck(1, stationary=law).sample([0.01, 3, 900], 20, random_state=1)
        draws = law.rvs(20_000, 1)
        law.sf(draws), law.ppf([0, 0.1]), law.entropy(), law.moment(300), law.tilted(0.1).cf(1e9)
        ts.estimate(ts.nts_std, draws[:3000], fixed={"alpha": 1}).conf_int(method="profile")
        assert set(np.geterr().values()) == {"raise"}


def test_importing_loads_no_heavy_module():
    heavy = {"mpmath", "matplotlib", "tqdm", "arch", "scipy.signal"}
    code = f"import sys, tempered_stable; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"


def signature(function):
    plain = inspect.signature(function).replace(return_annotation=inspect.Signature.empty)
    parameters = [
        p.replace(annotation=p.empty) for p in plain.parameters.values() if p.name != "self"
    ]
    # A distribution as a default is shown by its name, and not by its address.
    parameters = [p.replace(default=getattr(p.default, "name", p.default)) for p in parameters]
    return str(plain.replace(parameters=parameters))


def interface():
    """Yield a line for each public name that is not simply inherited from scipy or Python."""
    objects = {
        f"{module.__name__}.{name}".removeprefix("tempered_stable."): getattr(module, name)
        for module in (ts, sampling, reference, options, garch)
        for name in module.__all__
    }
    for path, value in {**objects, "frozen": type(ts.cts(1, 0, 1, 1))}.items():
        kind = value if inspect.isclass(value) else type(value)
        built_by_users = inspect.isfunction(getattr(value, "__init__", None)) and not issubclass(
            kind, Result | ts.Posterior | ts.Predictive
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
            yield f"{path}.{name}{signature(member) if callable(member) else ''}"


def test_the_public_names_and_signatures_are_pinned():
    # A line may be added to this file, or gain optional arguments. Anything else breaks programs.
    assert list(interface()) == (ROOT / "tests/data/interface.txt").read_text().splitlines()
