"""Every example in the README and the docs runs."""

import doctest
import inspect
import re
import runpy
import sys
import tomllib
from decimal import Decimal
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

import tempered_stable as ts
from tempered_stable import garch, options, reference, sampling
from tests.support import ROOT, Z

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?")


RANDOM = doctest.register_optionflag("RANDOM")


class TableChecker(doctest.OutputChecker):
    """In a table, the last digits of a search's result may differ between machines.

    Figures from random draws may differ by their Monte Carlo error, as a seed keeps its draws only
    within one release of this package, numpy and scipy.
    """

    def check_output(self, want, got, optionflags):
        if super().check_output(want, got, optionflags):
            return True
        want, loose = want.replace("<BLANKLINE>", ""), optionflags & RANDOM
        same_words = NUMBER.sub(" # ", want).split() == NUMBER.sub(" # ", got).split()
        if not (same_words and (loose or want.count("\n") > 1)):
            return False
        return all(map(partial(self.agree, loose), NUMBER.findall(want), NUMBER.findall(got)))

    @staticmethod
    def agree(loose, want, got):
        last_digit = 10.0 ** Decimal(want).as_tuple().exponent * ("." in want)
        size = abs(float(want))
        allowed = max(0.1, 0.15 * size) if loose else max(1.5 * last_digit, 1e-3 * size)
        return abs(float(want) - float(got)) <= allowed


def outline(path):
    """Return a picture at a tenth of its size, in which the shapes of letters are lost."""
    with Image.open(path) as picture:
        return np.asarray(picture.convert("L").reduce(10), dtype=float) / 255


def looks_like(drawn, published):
    """Compare two pictures. Another matplotlib shifts the axes, which moves a third of the ink."""
    with Image.open(drawn) as first, Image.open(published) as second:
        same_version = first.info["Software"] == second.info["Software"]
    ink = 1 - outline(published).mean()
    return np.abs(outline(drawn) - outline(published)).mean() < (0.008 if same_version else ink / 2)


def test_a_table_may_differ_only_in_its_last_digits():
    table = "alpha 0.697686\nquotes 12 -0.23\n"
    check = partial(TableChecker().check_output, table, optionflags=0)
    assert check("alpha 0.697701\nquotes 12  -0.24\n")
    for old, new in (("0.697", "0.699"), ("12", "13"), ("-0.23", "0.23"), ("alpha", "beta")):
        assert not check(table.replace(old, new))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text()
    code = "".join(re.findall(r"^```pycon\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    code = re.sub(r"(?m)^\n", "<BLANKLINE>\n", code)
    test = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), 0)
    for example in test.examples:
        example.options[RANDOM] = example.source.endswith("# random\n")
    assert not doctest.DocTestRunner(TableChecker()).run(test).failed
    for name in re.findall(r"images/(tutorial\w+\.png)", text):
        assert looks_like(name, ROOT / "docs/images" / name)
    assert "```python" not in text  # it would not be run
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists()
    plt.close("all")


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("simulation_based_inference", "From the likelihood"),
        ("quickstart", "p-value"),
        ("prior", "1% quantile"),
        ("value_at_risk", "-7410.5"),
        ("garch_backtest --days 200 --every 100", "tempered stable"),
        ("option_smile --paths 20000", "calibrated to 84 quotes"),
        ("insurance_claims --claims 600", "ts_plus"),
        ("tweedie_glm", "99% quantile"),
        ("portfolio_shortfall", "Mkt-RF"),
        ("least_shortfall", "least shortfall"),
    ],
)
def test_an_example(command, expected, tmp_path, monkeypatch, capsys):
    name, *arguments = command.split()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    runpy.run_path(str(ROOT / f"docs/examples/{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out
    assert (tmp_path / f"{name}.png").exists()
    plt.close("all")


@pytest.mark.slow
@pytest.mark.filterwarnings("default")  # PyMC has warnings of its own
def test_the_pymc_example(tmp_path, monkeypatch, capsys):
    pytest.importorskip("pymc")
    test_an_example("pymc_regression --draws 150", "divergences", tmp_path, monkeypatch, capsys)


CLASSES = [getattr(ts, name) for name in ts.__all__ if inspect.isclass(getattr(ts, name))]


@pytest.mark.parametrize("kind", [*CLASSES, options.Option, options.Calibration])
@pytest.mark.filterwarnings("ignore::tempered_stable.FitWarning")
def test_the_examples_of_a_public_class(kind):
    # These classes give the package as their module, so pytest's own collection misses their
    # methods.
    for test in doctest.DocTestFinder().find(kind, module=False, globs={}):
        assert not doctest.DocTestRunner().run(test).failed


def test_every_public_name_is_in_the_reference():
    text = (ROOT / "docs/api.md").read_text()
    for module in (ts, sampling, reference, options, garch):
        assert not [
            name for name in module.__all__ if not re.search(rf"\b{name}$", text, re.MULTILINE)
        ]


def test_the_dask_example(client):
    # With one step it is the European call of Fang and Oosterlee (2008).
    price = runpy.run_path(str(ROOT / "docs/examples/dask_monte_carlo.py"))["price"]
    mean, error = price(client, tasks=4, paths=100_000, steps=1)
    assert abs(mean - 19.812948843) < Z * error < 0.5


def test_no_reference_opens_a_lettered_list():
    # reStructuredText reads a paragraph that starts with an initial as one.
    for path in (ROOT / "tempered_stable").rglob("*.py"):
        for section in re.findall(
            r'References\n(.*?)(?:Examples|""")', path.read_text(), re.DOTALL
        ):
            assert not re.search(r"[-\n]\n +[A-Z]\. ", section), path


def test_the_tutorials_install_line_covers_the_examples():
    (extra,) = re.findall(r'pip install "\.\[(\w+)\]"', (ROOT / "docs/tutorial.md").read_text())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"][extra]
    known = {re.match(r"\w+", line)[0] for line in wanted} | sys.stdlib_module_names
    # The gallery says that PyMC is installed apart.
    scripts = [path for path in (ROOT / "docs/examples").glob("*.py") if "pymc" not in path.name]
    for path in [*scripts, *PAGES]:
        imported = re.findall(
            r"(?m)^(?:>>> )?(?:import (\w+)|from (\w+)\S* import)", path.read_text()
        )
        assert {"".join(names) for names in imported} <= known | {"tempered_stable"}, path
