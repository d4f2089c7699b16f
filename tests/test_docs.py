"""Every Python block in the manual runs, top to bottom on its page, and so do the notebooks."""

import re
import warnings
from pathlib import Path

import nbclient
import nbformat
import pytest

import wearout as wo
from wearout import authoring, machinery, special
from wearout.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if "```python" in page.read_text("utf-8")
]
HEAVY = {"README.md"}


def run_examples(text, name):
    """The warnings that no comment such as ``# Warns: Already crossed`` shows, and the converse."""
    names, unshown, unsaid = {"__name__": "__main__"}, [], []
    for block in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", wo.WearoutWarning)
            exec(compile(block, name, "exec"), names)
        said = [str(w.message) for w in caught if issubclass(w.category, wo.WearoutWarning)]
        shown = re.findall(r"# Warns: (.*)", block)
        unshown += [text for text in said if not any(words in text for words in shown)]
        unsaid += [words for words in shown if not any(words in text for text in said)]
    return unshown, unsaid


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page,
            id=page.name,
            marks=[
                pytest.mark.xdist_group(page.name),
                *[pytest.mark.optimised] * (page.name in HEAVY),
            ],
        )
        for page in PAGES
    ],
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_examples(page.read_text("utf-8"), page.name) == ([], [])


def test_a_warning_and_its_comment_must_go_together():
    page = "```python\nfrom wearout.errors import warn\nwarn('Too few')  # Warns: {}\n```"
    assert run_examples(page.format("Too few"), "") == ([], [])
    assert run_examples(page.format("Too many"), "") == (["Too few"], ["Too many"])


def test_every_public_name_has_an_example():
    lacking = [name for name in wo.__all__ if ">>>" not in getattr(wo, name).__doc__]
    assert lacking == [
        "datasets",
        "exponential",
        "special",
    ]  # Modules, whose functions have theirs.


def test_every_function_and_class_for_authors_has_an_example():
    things = [getattr(m, name) for m in (authoring, special, machinery) for name in m.__all__]
    ours = [t for t in things if callable(t) and getattr(t, "__module__", "").startswith("wearout")]
    assert [thing for thing in ours if ">>>" not in thing.__doc__] == []


def test_the_contract_is_narrow():
    assert len([name for name in dir(wo.DegradationModel) if name[0] != "_"]) <= 55
    assert len(authoring.__all__) <= 60


def test_every_member_that_a_family_overrides_is_a_documented_hook():
    pages = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("models.md", "hooks.md"))
    hooks, overridden = set(re.findall(r"`(?:model\.)?(\w+)[`( ]", pages)), set()
    for public in (getattr(wo, name) for name in wo.__all__):
        kinds = getattr(public, "__mro__", ())
        families = [kind for kind in kinds if kind.__module__.startswith("wearout.families")]
        if issubclass(kinds[0] if kinds else object, wo.Model | wo.Relation):
            inherited = {name for kind in set(kinds) - set(families) for name in vars(kind)}
            overridden |= inherited & {name for kind in families for name in vars(kind)}
    bookkeeping = {"_declared_order", "_set_aside", "_calls"}
    assert {name for name in overridden - hooks - bookkeeping if not name.endswith("__")} == set()


NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_kept_with_small_and_clean_outputs(path):
    cells = nbformat.read(path, 4).cells
    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"]
    assert "site-packages" not in path.read_text("utf-8")
    assert path.stat().st_size < 300_000


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [pytest.param(p, id=p.stem, marks=pytest.mark.xdist_group(p.stem)) for p in NOTEBOOKS]
)
def test_a_notebook_runs_without_a_warning(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "src"))
    ran = nbclient.execute(nbformat.read(path, 4), cwd=tmp_path)
    said = [output.get("text", "") for cell in ran.cells for output in cell.get("outputs", [])]
    assert not [text for text in said if "Warning" in text]


@pytest.mark.slow
@pytest.mark.optimised
def test_the_demo_forecasts_the_hidden_cracks(tmp_path, capsys):
    assert main(["demo", "--figure", str(tmp_path / "demo.png")]) == 0
    printed = capsys.readouterr().out
    assert "missed" not in printed
    assert re.search(r"specimen 1 +87,500 ", printed)  # 1.48 in at 80,000 cycles, 1.64 at 90,000.
    assert (tmp_path / "demo.png").read_bytes().startswith(b"\x89PNG")
