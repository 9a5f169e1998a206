"""The contract between the engine and anything that happens to people."""

import inspect
import re
from collections.abc import Sequence
from typing import Any

from microsim.engine.columns import Column
from microsim.engine.ledger import Output
from microsim.engine.model import Model
from microsim.errors import InputError, suggest


class Process:
    """One thing that happens each year. Annotated class attributes are its parameters."""

    #: Columns that it adds to the population.
    columns: Sequence[Column] = ()
    #: What it records, causes of entry and exit included.
    outputs: Sequence[Output] = ()
    #: A promise that households do not affect each other, that all it records can be added up over them,
    #: and that it never changes `self` (use `model.state`). A large population then runs in blocks on all
    #: cores. Otherwise the process sees everyone at once, and each path has its own copy of it.
    separable: bool = False
    #: How a scenario refers to it: the class name in snake case, unless the class sets another.
    name: str = "process"

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()
        # A subclass may do anything in `step`, so it must make the promise again.
        if "step" in vars(cls) and "separable" not in vars(cls):
            cls.separable = False

    def __init__(self, **parameters: Any) -> None:
        from pydantic import ConfigDict, TypeAdapter, ValidationError

        owner = type(self).__name__
        declared = {
            name: kind
            for base in reversed(type(self).__mro__)
            for name, kind in inspect.get_annotations(base, eval_str=True).items()
            if name not in inspect.get_annotations(Process)
        }
        for name, value in parameters.items():
            if name not in declared:
                raise InputError(f"{owner} has no parameter '{name}'. {suggest(name, declared)}")
            checker = TypeAdapter(tuple[declared[name]], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
            try:
                setattr(self, name, checker.validate_python((value,))[0])
            except ValidationError as error:
                raise InputError(f"{owner}: {name} = {value!r}. {error.errors()[0]['msg']}.") from None
        if missing := [name for name in declared if not hasattr(self, name)]:
            raise InputError(f"{owner} needs a value for {', '.join(missing)}. Add it to its parameters.")

    def start(self, model: Model) -> None:
        """Called once a path, in the base year."""

    def step(self, model: Model) -> None:
        """Called in each later year."""
        raise NotImplementedError(f"{type(self).__name__} needs a method `step(self, model)`.")


class Measure(Process):
    """A process that only records, and so runs in the base year too."""

    def start(self, model: Model) -> None:
        self.step(model)
