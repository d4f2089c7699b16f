"""Save a result, and load it again."""

import os
from functools import cache
from typing import Any

from wearout import __version__, errors
from wearout.contract import Model
from wearout.errors import DataError
from wearout.results import Fits, Result
from wearout.results.result import check_model
from wearout.storage import container, evidence
from wearout.storage.data import pack_data, unpack_data
from wearout.storage.models import another_model, pack_model, unpack_model
from wearout.storage.results import KINDS, Record
from wearout.storage.values import pack, unpack

# Why a group has no fit, by the name in a file. A subclass comes before its bases.
_ERRORS = {
    "not identified": errors.NotIdentifiedError,
    "no maximum": errors.NoMaximumError,
    "bad data": errors.DataError,
    "not verified": errors.FitError,
}


def save(result: Result | Fits, path: str | os.PathLike[str]) -> None:
    """Write a result to one netCDF file. If that fails, any old file is left whole."""
    writer = _Writer()
    record = writer.groups(result) if isinstance(result, Fits) else writer.result(result)
    title = f"{record['kind']}: {record['model']['text']}"
    container.write(path, {"result": record, "data": writer.data}, title)


def load(path: str | os.PathLike[str], model: Model | None = None, *, birth_law: Any = None) -> Any:
    """A result that ``save`` wrote, with the same forecasts. Nothing is fitted again.

    A file holds no code, and loading runs none from it. The model is checked against the saved
    log-likelihood, so another one cannot pass for it.

    Args:
        path: The file.
        model: The model as it was given to `fit`, if any part of it is your own.
        birth_law: The data's law of births, if that is not one of SciPy's by name.

    Returns:
        What was saved: a `Fit`, a `Posterior`, another `Result`, or `Fits`.

    Raises:
        DataError: If the file is damaged, foreign or of a newer format, or if the model is missing
            or is not the saved one.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "pumps.nc")
        ...     wo.fit(wo.Exponential(), wo.Lifetimes(time=[10, 30])).save(path)
        ...     round(wo.load(path).params["scale"], 6)
        20.0
    """
    own = None if model is None else check_model(model)
    whole = container.read(path)
    try:
        reader, record = _Reader(whole["data"], own, birth_law), whole["result"]
        return reader.groups(record) if record["kind"] == "groups" else reader.result(record)
    except DataError:
        raise
    except container.DAMAGE as error:
        raise DataError(
            f"The saved result {os.fspath(path)!r} holds something that wearout {__version__} "
            f"cannot read ({type(error).__name__}: {error}). If a newer release saved it, upgrade."
        ) from error


class _Writer:
    """Makes records, and files each data set once."""

    def __init__(self) -> None:
        self.data: list[Record] = []
        self._places: dict[int, int] = {}

    def place_of(self, data: Any) -> int:
        if id(data) not in self._places:
            self._places[id(data)] = len(self.data)
            self.data.append(pack_data(data))
        return self._places[id(data)]

    def result(self, result: Result) -> Record:
        name = next((name for name, kind in KINDS.items() if type(result) is kind.cls), None)
        if name is None:
            raise TypeError(f"A result of the class {type(result).__name__} cannot be saved.")
        model, data = result.model, result.data
        own, probes = KINDS[name].pack(result)
        return {
            "kind": name,
            "data": None if data is None else self.place_of(data),
            "model": pack_model(model, self.place_of),
            "coefficients": [c.name for c in model.coefficients()],
            "estimate": result._uncertainty.vector,
            **own,
            "evidence": evidence.gather(model, data, probes),
        }

    def groups(self, fits: Fits) -> Record:
        def group(label: Any, outcome: Any) -> Record:
            if not isinstance(outcome, Exception):
                return {"label": pack(label, str), "result": self.result(outcome)}
            status = next(name for name, kind in _ERRORS.items() if isinstance(outcome, kind))
            return {"label": pack(label, str), "status": status, "message": str(outcome)}

        return {
            "kind": "groups",
            "model": pack_model(fits._model, self.place_of),
            "by": fits._by,
            "groups": [group(*pair) for pair in fits._outcomes.items()],
        }


class _Reader:
    """Makes results, and each data set once."""

    def __init__(self, data: list[Record], own: Model | None, birth_law: Any) -> None:
        self.own, self.own_law = own, birth_law is not None
        self.data_at = cache(lambda place: unpack_data(data[place], birth_law))

    def result(self, record: Record) -> Result:
        data = None if record["data"] is None else self.data_at(record["data"])
        model, saved = unpack_model(record["model"], self.data_at, self.own), record["model"]
        model = model.without_data() if data is None else model
        if not hasattr(model, "sizes"):
            model = model.bind(data)
        cause = evidence.objection(model, data, record)
        untested = self.own is not None and "at" not in record["evidence"]
        if cause is None and untested and type(model).__name__ != saved["class"]:
            cause = "With no data to test it on, it must be of the same class."
        if cause is None:
            return KINDS[record["kind"]].unpack(record, model, data)
        if self.own is not None:
            raise another_model(self.own, saved, cause)
        if self.own_law:
            raise DataError(f"The law of births is not the one that was saved. {cause}")
        raise DataError(
            f"In wearout {__version__}, {model!r} is not the model that was saved. {cause} Fit it "
            "again, or load the file with the release that saved it."
        )

    def groups(self, record: Record) -> Fits:
        outcomes: dict[Any, Any] = {
            unpack(group["label"]): self.result(group["result"])
            if "result" in group
            else _ERRORS[group["status"]](group["message"])
            for group in record["groups"]
        }
        return Fits(unpack_model(record["model"], self.data_at, self.own), record["by"], outcomes)
