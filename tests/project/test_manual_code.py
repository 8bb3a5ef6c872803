"""The code of the README and the manual runs, and so does the quick start."""

import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[2]
CODE = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_CODE = [page for page in PAGES if CODE.search(page.read_text("utf-8"))]


@pytest.mark.parametrize("page", WITH_CODE, ids=lambda page: page.name)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(CODE.findall(page.read_text("utf-8"))), {})
    plt.close("all")


def test_the_quick_start_follows_the_pulse(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ridge = runpy.run_path(str(ROOT / "examples" / "quickstart.py"))["ridge"]
    plt.close("all")
    assert ((ridge > 1.1) & (ridge < 2.1)).mean() > 0.99
    assert "beats a minute" in capsys.readouterr().out
    assert (tmp_path / "heart_rate.png").stat().st_size > 10_000
