"""The public contract. It is a promise to users, so it stays narrow."""

import inspect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, get_origin

from numpy.typing import ArrayLike

from microsim.engine.columns import Column
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.errors import InputError

_NOT_LEVERS = ("columns", "outputs", "separable")


@dataclass(frozen=True)
class DeclaredLever:
    #: `...` if the scenario must give it.
    default: Any = ...
    title: str = ""
    unit: str = "number"
    between: tuple[float, float] | None = None
    plausible: tuple[float, float] | None = None
    annotation: Any = None


def lever(
    default: Any,
    title: str = "",
    unit: Literal["number", "rate", "money"] = "number",
    *,
    between: tuple[float, float] | None = None,
    plausible: tuple[float, float] | None = None,
) -> Any:
    """Describe a lever of a `Fund`. A value outside `between` is refused, and one outside `plausible` is a doubt."""
    return DeclaredLever(default, title, unit, between, plausible)


class Fund:
    """A programme that collects contributions and pays benefits. Annotated class attributes are its levers.

    A scenario sets them under `[policy]`, each as one value or a schedule. In a method, `self` has that year's values.
    `taxable`, `pays` and `receives` each return one amount for each of `model.people`, in that year's money.
    """

    #: Columns that it adds to the population. It can read the others, but not change them.
    columns: Sequence[Column] = ()
    #: What it records besides the accounts.
    outputs: Sequence[Output] = ()
    #: A promise that each household's amounts depend on that household alone. See `Process.separable`.
    separable: bool = False
    #: Levers that every fund has. The first also moves the age at which people stop work.
    retirement_age: int
    interest: float

    _levers: ClassVar[dict[str, DeclaredLever]] = {}

    def __init_subclass__(cls) -> None:
        # Read now, while a file's own names can still be looked up.
        annotations = inspect.get_annotations(cls, eval_str=True)
        levers = {name: each for base in cls.__bases__ for name, each in getattr(base, "_levers", {}).items()}
        for name, given in (dict.fromkeys(annotations, ...) | dict(vars(cls))).items():
            if name.startswith("_") or name in _NOT_LEVERS or get_origin(annotations.get(name)) is ClassVar:
                continue
            earlier = levers.get(name, DeclaredLever())
            if isinstance(given, DeclaredLever) or name in annotations or name in levers:
                described = given if isinstance(given, DeclaredLever) else replace(earlier, default=given)
                levers[name] = replace(described, annotation=annotations.get(name, earlier.annotation))
        cls._levers = levers

    def __init__(self, **levers: Any) -> None:
        vars(self).update({name: each.default for name, each in self._levers.items()} | levers)

    def __setattr__(self, name: str, value: Any) -> None:
        raise InputError(f"self.{name} would not last from year to year. Keep it in model.state, or in a column.")

    def start(self, model: Model) -> None:
        """Fill in its own columns in the base year."""

    def step(self, model: Model) -> None:
        """Bring its own columns up to date in each later year, after everything has happened to people."""

    def taxable(self, model: Model) -> ArrayLike:
        """The income on which contributions are charged. Cost rates and the balancing rate are shares of it."""
        raise NotImplementedError

    def pays(self, model: Model) -> ArrayLike:
        """Each person's contribution, with any employer's share."""
        raise NotImplementedError

    def receives(self, model: Model) -> ArrayLike:
        """Each person's benefit."""
        raise NotImplementedError
