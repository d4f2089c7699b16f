"""Type checkers and editors see the names and the slots that exist."""

import ast
import inspect
import subprocess
import sys
import textwrap

import pytest

import wearout as wo
from wearout.cli import calls
from wearout.contract.parameters import declared_by

PUBLIC = [getattr(wo, name) for name in wo.__all__]
MODELS = [
    k for k in PUBLIC if isinstance(k, type) and issubclass(k, wo.Model) and k not in calls.BASES
]


def static_arguments(kind):
    """Those of the first constructor in the source, be it only under ``if TYPE_CHECKING``."""
    for base in kind.__mro__:
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if isinstance(node, ast.FunctionDef) and node.name == "__init__":
                return node.args
    raise AssertionError(kind)


@pytest.mark.parametrize("kind", MODELS)
def test_a_signature_shows_the_declared_slots(kind):
    static, running = static_arguments(kind), inspect.signature(kind).parameters.values()
    assert [each.arg for each in static.args[1:]] == [
        p.name for p in running if p.kind is p.POSITIONAL_OR_KEYWORD
    ]
    assert [each.arg for each in static.kwonlyargs] == [
        p.name for p in running if p.kind is p.KEYWORD_ONLY
    ]
    named = {each.arg for each in (*static.args, *static.kwonlyargs)}
    assert named >= {parameter.name for parameter in declared_by(kind)}
    assert static.vararg is None or static.vararg.arg != "contents"


@pytest.mark.slow
def test_mypy_rejects_misspelt_names(environment, tmp_path):
    pytest.importorskip("mypy")
    lines = ["import wearout as wo", "wo.Weibul()", "wo.Weibull(shap=2)", "wo.Weibull(1, shape=2)"]
    (tmp_path / "user.py").write_text("\n".join(lines + [f"wo.{name}" for name in wo.__all__]))
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", "user.py"]
    environment |= {"MYPYPATH": environment.pop("PYTHONPATH")}
    done = subprocess.run(command, env=environment, cwd=tmp_path, capture_output=True, text=True)
    wrong = [line.split(":")[1] for line in done.stdout.splitlines() if ": error:" in line]
    assert wrong == ["2", "3"], done.stdout


def test_the_command_line_offers_models_whatever_their_docstrings_say(monkeypatch):
    monkeypatch.setattr(wo.Weibull, "__doc__", "Subclass it if you like.")
    monkeypatch.setattr(wo.LifeModel, "__doc__", None)
    offered = calls.offered()
    assert "weibull" in offered
    assert "life-model" not in offered
    # Every model of the contract is a base, and no other is.
    bases = [k for k in PUBLIC if isinstance(k, type) and issubclass(k, wo.Model)]
    bases = {k for k in bases if k.__module__.startswith(("wearout.contract", "wearout.kinds"))}
    assert set(calls.BASES) == bases | {wo.Relation, wo.DamageFunction, wo.GrowthLaw}
