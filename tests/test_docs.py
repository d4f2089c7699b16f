"""Every Python block in the manual runs, top to bottom on its page, and so does the demo."""

import re
from pathlib import Path

import pytest

from wearout.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text("utf-8")
]
HEAVY = {"README.md"}


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.optimised] * (page.name in HEAVY))
        for page in PAGES
    ],
)
@pytest.mark.filterwarnings("ignore::wearout.errors.WearoutWarning")  # Some pages show a warning.
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in re.findall(
        r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL
    ):
        exec(compile(block, page.name, "exec"), names)
    assert "wo" in names


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.optimised
def test_the_demo_forecasts_the_hidden_cracks(tmp_path, capsys):
    assert main(["demo", "--figure", str(tmp_path / "demo.png")]) == 0
    printed = capsys.readouterr().out
    assert re.search(r"Largest R-hat 1\.00\d; 0 divergences", printed)
    assert re.search(r"specimen 1 +87,500 ", printed)  # 1.48 in at 80,000 cycles, 1.64 at 90,000.
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
