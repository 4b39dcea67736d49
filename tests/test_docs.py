"""Every example in the README and the docs runs, and so does each benchmark script."""

import doctest
import re
import runpy
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

from .support import ROOT, Z

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page(page):
    text = page.read_text()
    code = "\n".join(re.findall(r"^```pycon\n(.*?)^```", text, re.MULTILINE | re.DOTALL))
    test = doctest.DocTestParser().get_doctest(code, {}, page.name, str(page), 0)
    assert not doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test).failed
    assert "```python" not in text  # it would not be run
    for target in re.findall(r"\]\((?!https:)([^)#]+)", text):
        assert (page.parent / target).exists()
    plt.close("all")


@pytest.mark.parametrize(
    ("name", "expected"), [("quickstart", "p-value"), ("value_at_risk", "-7410.490")]
)
def test_an_example(name, expected, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / f"docs/examples/{name}.py"), run_name="__main__")
    assert expected in capsys.readouterr().out
    assert (tmp_path / "quickstart.png").exists() == (name == "quickstart")
    plt.close("all")


def test_the_dask_example(client):
    # With one step it is the European call of Fang and Oosterlee (2008).
    price = runpy.run_path(str(ROOT / "docs/examples/dask_monte_carlo.py"))["price"]
    mean, error = price(client, tasks=4, paths=100_000, steps=1)
    assert abs(mean - 19.812948843) < Z * error < 0.5


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("paper --proposals 3e4 --out {}", "206.8"),
        ("speed --quick draws fits memory", "norm.rvs"),
        ("accuracy --laws 2 --workers 1", "far tail"),
    ],
)
def test_a_benchmark(command, expected, tmp_path):
    name, *arguments = (word.format(tmp_path) for word in command.split())
    run = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    assert expected in subprocess.check_output(run, cwd=ROOT, text=True)
