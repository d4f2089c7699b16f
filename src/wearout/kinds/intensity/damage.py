"""A user's own function of the damage in a load-sharing system."""

from typing import Any, Self

import numpy as np
from jax import Array

from wearout.contract.own_code import Extensible, Probes, calling
from wearout.contract.parameters import Parameter, Values, declared_by, note_order


class DamageFunction(Extensible):
    """How damage multiplies the intensity of `LoadSharing`. Subclass it to declare your own.

    Declare parameters as a model does, and give `factor`. They become slots of the model, and their
    units may also mention ``damage``, its typical size.

    Examples:
        >>> class Linear(wo.DamageFunction):
        ...     weight = wo.nonnegative("1 / damage")
        ...     def factor(self, damage, p):
        ...         return 1 + p.weight * damage
        >>> wo.LoadSharing(35, damage=Linear()).parameters
        ('rate', 'exponent', 'weight')
    """

    _law_methods = ("factor",)

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        note_order(cls)

    def __init__(self, *given: Any, **slots: Any) -> None:
        if given or slots:
            raise TypeError(
                f"{type(self).__name__} takes no arguments. Its parameters are slots of the model: "
                f"wo.LoadSharing(..., damage={type(self).__name__}(), {next(iter(slots), 'name')}=...)."
            )

    def declare(self) -> tuple[Parameter, ...]:
        """The parameters: by default, those among the class attributes."""
        return declared_by(type(self))  # type: ignore[arg-type]

    def factor(self, damage: Array, p: Values) -> Array:
        """The factor on the intensity, as an elementwise JAX function. It may be infinite at 0."""
        raise NotImplementedError(f"{type(self).__name__} must define factor(damage, p).")

    def kinks(self, p: Values) -> Any:
        """The amounts of damage at which the factor jumps or bends sharply."""
        return ()

    def bind(self, p: Values) -> Self:
        """A copy with a fingerprint of the formula, taken at these example parameters."""
        return self._stamped({}, p)

    def _probes(self, rows: Any) -> Probes:
        return {"factor": (calling("factor"), np.ones(2), rows), "kinks": (calling("kinks"), rows)}

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"
