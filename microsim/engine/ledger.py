"""The one place where a path's results are added up."""

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, Literal

import numpy as np

from microsim.errors import InputError, suggest


@dataclass(frozen=True)
class Output:
    """A yearly result. Without `by` it is a metric; with `by`, a breakdown over those labelled axes."""

    name: str
    unit: Literal["people", "money", "rate", "number"] = "number"
    label: str = ""
    by: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    #: Keep a breakdown for every path, not only its mean and spread, so that it can be compared in pairs.
    paired: bool = False
    #: Record in the base year and the last year alone, which saves the cost of a large breakdown.
    ends_only: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(labels) for labels in self.by.values())

    @property
    def title(self) -> str:
        return self.label or self.name.replace("_", " ").capitalize()


class Ledger:
    """For each output, an array whose first axis is the year, starting at the base year."""

    def __init__(self, outputs: Sequence[Output], years: range) -> None:
        self.outputs = {output.name: output for output in outputs}
        self.years = years
        sizes = [len(years) * math.prod(output.shape) for output in self.outputs.values()]
        #: Every value in one row, so that a whole ledger is cleared, added or stored in one step.
        self.flat = np.zeros(sum(sizes))
        self._places = dict(zip(self.outputs, pairwise(accumulate(sizes, initial=0)), strict=True))
        self.values = {name: self.unpack(self.flat, name) for name in self.outputs}

    def blank(self) -> "Ledger":
        """An empty ledger with the same outputs."""
        ledger = copy.copy(self)
        flat = ledger.flat = np.zeros(len(self.flat))
        ledger.values = {
            name: flat[start:stop].reshape(self.values[name].shape) for name, (start, stop) in self._places.items()
        }
        return ledger

    def unpack(self, flat: np.ndarray, name: str) -> np.ndarray:
        """One output's part of an array whose last axis is laid out as `self.flat` is."""
        start, stop = self._places[name]
        return flat[..., start:stop].reshape(*flat.shape[:-1], len(self.years), *self.outputs[name].shape)

    def __getitem__(self, name: str) -> np.ndarray:
        try:
            return self.values[name]
        except KeyError:
            raise InputError(
                f"'{name}' is not a declared output. {suggest(name, self.values)} "
                f"A process declares a new one with `outputs = (Output('{name}'),)`."
            ) from None

    def __setitem__(self, name: str, values: Any) -> None:
        self[name][...] = values

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def add(self, other: "Ledger") -> None:
        for name, values in other.values.items():
            self.values[name] += values
