"""Errors and warnings as single lines, which name options instead of Python keywords."""

import re
import shlex
import sys
import warnings
from collections.abc import Callable, Iterable
from functools import cache

from wearout.cli.arguments import option_names
from wearout.errors import WearoutWarning

# A file's text must not move the cursor or recolour the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""


def printable(text: str) -> str:
    """The text with its control characters spelled out."""
    return _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)


def say(text: str) -> None:
    """One line on standard error."""
    print("wearout:", printable(re.sub(r"\s*\n\s*", " ", text.strip())), file=sys.stderr)


def of_error(error: Exception, expected: bool) -> str:
    """What to tell the user."""
    if isinstance(error, OSError) and error.filename:
        return f"Cannot use {str(error.filename)!r}: {error.strerror}."
    if expected:
        return for_the_shell(str(error))
    first = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first} (set WEAROUT_DEBUG=1 to see where this arose)."


def of_warnings(caught: Iterable[warnings.WarningMessage]) -> list[str]:
    """Our own warnings, each once."""
    ours = (str(each.message) for each in caught if issubclass(each.category, WearoutWarning))
    return list(dict.fromkeys(map(for_the_shell, ours)))


def _plain(value: str) -> str:
    return shlex.quote(value[1:-1] if value[0] in "'\"[" else value)


def _pairs(found: re.Match[str]) -> str:
    text = re.sub(r"['\"]", "", found[2]).replace(": ", "=").replace(", ", ",")
    return f"--{found[1]} {shlex.quote(text)}"


@cache
def _rules() -> list[tuple[str, str | Callable[[re.Match[str]], str]]]:
    keywords = "|".join(name.replace("-", "_") for name in option_names())
    value = rf"{_QUOTED}|\[[^\]]*\]|\.\.\.|\d+(?:\.\d+)?"

    def option(found: re.Match[str]) -> str:
        given = "" if found[2] in (None, "...") else f" {_plain(found[2])}"
        return f"--{found[1].replace('_', '-')}{given}"

    return [
        (r"read_table\(path, ([^()]*)\)", r"\1"),
        (r"wo\.load\(path, model=\.\.\.\)", "--model FILE.py"),
        (r"failed=True", "--all-failed"),
        (r"day_first=True", "--day-first"),
        (r"day_first=False", "--month-first"),
        (r"model\.(fix)\(\{([^}]*)\}\)", _pairs),
        (r"\b(codes|at)=\{([^}]*)\}", _pairs),
        (r"summary\(method='profile'\)", "--method profile"),
        (r"Their \.table says", "The table says"),
        (r"method='distance'", "--estimator distance"),
        (r"\bpriors=", "--prior"),
        (r"\b(in|with) wo\.sample", "with --bayes"),
        (r"wo\.sample", "--bayes"),
        (r"\b(its|Leave) until\b", r"\1 --truncated-at"),
        (r"\buntil=(?= and unit=)", "--truncated-at"),
        (r"give lower=0 and", "give 0 as --lower and"),
        # Not inside a model's brackets, nor inside quoted text from the file.
        (rf"(?:^|(?<= ))({keywords})=(?:({value})|(?![^ ,.;:]))(?![^(]*\))", option),
    ]


def for_the_shell(text: str) -> str:
    """A message of the library, with its advice put as options."""
    for pattern, replacement in _rules():
        text = re.sub(pattern, replacement, text)
    return text
