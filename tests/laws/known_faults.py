"""The faults that break a law today. Each is a strict expected failure, to delete once it is mended."""

from dataclasses import dataclass
from fnmatch import fnmatchcase


@dataclass(frozen=True)
class Fault:
    """`words` are in the message of `check`, in each of `trials`, where * stands for any text."""

    name: str
    law: str
    check: str
    words: str
    trials: tuple[str, ...]

    def shows_in(self, trial):
        return any(fnmatchcase(trial, pattern) for pattern in self.trials)

    def explains(self, check, message):
        return check == self.check and self.words in message


SCORE = "the likelihood is the simulator's"
FAULTS = [
    Fault(
        "a spline's knots and a damage's tau are laid anew over each data set",
        "units add",
        "halves_declared_anew",
        "change their meaning",
        ("generalised-gamma-splines", "gallery-saturating-damage"),
    ),
    Fault(
        "a simulated unit that never fails is censored at a time that those which fail may pass",
        SCORE,
        "mean_score",
        "the score of fraction",
        ("defective-*-one_row",),
    ),
    # A unit's past is forgotten or rewritten.
    Fault(
        "a frailty, a defective fraction, a mixture and a system forget earlier start-stop rows",
        "the past stands",
        "past_of_parts",
        "forgets",
        (
            "frailty-relation-*",
            "defective-relation-*",
            "mixture-relation-spells",
            "parallel-relation-*",
        ),
    ),
    Fault(
        "NumPyro is refused a value for each row once units have start-stop rows",
        "splitting",
        "cut_records_in_numpyro",
        "must be one number here",
        ("*-spells",),
    ),
    Fault(
        "at= rewrites the past of a curve that reads its load through inputs",
        "the past stands",
        "new_load",
        "no time to act",
        ("user-load-as-input",),
    ),
]
