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


FORECAST, SCORE = "the forecast is the simulator's", "the likelihood is the simulator's"
LATENT_CRACKS = ("crack-poor-*", "crack-relative-*")
FAULTS = [
    # The data, or an unrelated option, choose the model.
    Fault(
        "the bend and the pivot are laid anew over each data set",
        "units add",
        "halves_declared_anew",
        "change their meaning",
        ("crack-counted", "crack-bare-alloy-a", "wiener-bent-ragged"),
    ),
    Fault(
        "the prior of a latent crack's start is taken from the other units",
        "units add",
        "halves_declared_anew",
        "change their meaning",
        LATENT_CRACKS,
    ),
    Fault(
        "a spline's knots and a damage's tau are laid anew over each data set",
        "units add",
        "halves_declared_anew",
        "change their meaning",
        ("generalised-gamma-splines", "gallery-saturating-damage"),
    ),
    Fault(
        "relative_noise switches a Wiener process to a start that is known",
        "nesting",
        "null_likelihood",
        "At relative_noise = 0",
        ("wiener-relative-*-zero",),
    ),
    Fault(
        "a start is taken as true only if every unit reads exactly 0 at time 0",
        "continuity",
        "nudged_data",
        "gives a log-likelihood",
        ("wiener-relative-*-zero", "gamma-poor-*-zero"),
    ),
    Fault(
        "the grid filter loses a step that is very short, and not of no length",
        "continuity",
        "nudged_data",
        "in each time gives a log-likelihood",
        ("gamma-relative-*-ties", "inverse_gaussian-poor-*-ties"),
    ),
    # A size or a direction is taken for granted.
    Fault(
        "with no data, a passage after the time 160,000 counts as never",
        "rescaling",
        "scaled_without_data",
        "every time multiplied by 1e+06",
        ("ornstein-uhlenbeck", "cox-ingersoll-ross", "own-degradation"),
    ),
    Fault(
        "with no data, a gauge's error has a floor of 1e-5 in any unit",
        "rescaling",
        "scaled_without_data",
        "every value multiplied by 1e-06",
        (
            *("gamma-poor-*-zero", "gamma-relative-*-ties", "wiener-relative-*-zero"),
            *("inverse_gaussian-fine-*-one_row", "inverse_gaussian-poor-*-ties"),
        ),
    ),
    Fault(
        "with no data, a falling curve is taken to rise",
        "rescaling",
        "scaled_without_data",
        "Assumed with no data",
        ("logarithmic-destructive", "exponential-path", "power-path", "line-*-falling"),
    ),
    Fault(
        "with no data, a latent crack's start has another prior",
        "rescaling",
        "scaled_without_data",
        "Assumed with no data",
        LATENT_CRACKS,
    ),
    Fault(
        "a regression calls a level on the other side of its readings already crossed",
        FORECAST,
        "level_behind",
        "No reading is near",
        (
            *("line-*", "linear-floor", "linear-two-effects", "logarithmic-destructive", "*-path"),
            *("user-own-errors", "user-runaway-curve", "user-load-as-input"),
        ),
    ),
    # The likelihood, the simulation and the forecast are declared apart.
    Fault(
        "a regression with its own log_terms simulates and forecasts normal errors",
        SCORE,
        "mean_score",
        "the score of noise",
        ("user-own-errors",),
    ),
    Fault(
        "a crack read at fixed times is fitted by another law than it is simulated by",
        SCORE,
        "mean_score",
        "does not have mean 0",
        ("crack-short-steps", "crack-relative-relation-*"),
    ),
    Fault(
        "a simulated unit that never fails is censored at a time that those which fail may pass",
        SCORE,
        "mean_score",
        "the score of fraction",
        ("defective-*-one_row",),
    ),
    Fault(
        "a curve that is NaN counts as below every level",
        FORECAST,
        "distribution",
        "a probability of 0 in place of 1",
        ("user-runaway-curve",),
    ),
    Fault(
        "Fortet's equation gives NaN once a path has settled",
        FORECAST,
        "distribution",
        "a probability of nan",
        ("own-degradation",),
    ),
    Fault(
        "a reading cannot be forecast under resolution=",
        FORECAST,
        "uniform_futures",
        "TracerBoolConversionError",
        ("gamma-gauge",),
    ),
    Fault(
        "cdf(0) is 0 for units that start beyond the level",
        FORECAST,
        "level_at_the_start",
        "a probability of 0 in place",
        ("linear-two-effects", "crack-in-service", "crack-scatter-and-misses"),
    ),
    Fault(
        "a latent crack's first passage is not that of inspections=[]",
        FORECAST,
        "no_inspections",
        "should agree",
        ("crack-scatter-and-misses",),
    ),
    Fault(
        "a latent crack's first passage is not that of its path",
        FORECAST,
        "two_routes",
        "the path at the same times",
        ("crack-scatter-and-misses",),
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
