"""The one number that a goal seek turns: a lever's value, or a shift common to several levers."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from microsim.analysis.levers import Lever, find_lever
from microsim.errors import InputError, suggest
from microsim.programmes.scenario import Scenario
from microsim.scenario.keys import flatten
from microsim.settings import NO_LIMIT

_NOT_LEVERS = ("paths", "seed", "base_year", "final_year", "format_version")
#: The range is cut into at least this many steps, which is far finer than Monte Carlo error.
_STEPS = 10_000


class Dial:
    """Its settings are whole multiples of `step`, from `low` to `high`."""

    def __init__(self, scenario: Scenario, keys: Sequence[str], between: tuple[float, float] | None) -> None:
        if not keys:
            raise InputError("Name the lever to solve for, as in --lever policy.eligibility_age.")
        self.levers = [_numeric_lever(scenario, key) for key in dict.fromkeys(keys)]
        self._steps = [lever.steps(scenario.years) for lever in self.levers]
        for lever, steps in zip(self.levers, self._steps, strict=True):
            if parts := next((value for value in steps.values() if isinstance(value, dict)), None):
                raise InputError(
                    f"{lever.key} is a table. Name one of its entries, such as {lever.key}.{next(iter(parts))}."
                )
        self.is_shift = len(self.levers) > 1 or len(self._steps[0]) > 1
        self.whole = any(lever.kind is int for lever in self.levers)
        if len({lever.unit for lever in self.levers}) > 1:
            raise InputError(f"{self.keys} are in different units, so they have no common shift. Solve one at a time.")
        unset = [
            lever.key
            for lever, steps in zip(self.levers, self._steps, strict=True)
            if any(value is None or value >= NO_LIMIT for value in steps.values())
        ]
        if unset and (self.is_shift or between is None):
            raise InputError(
                f"{unset[0]} has no value to start from. Give it one with --set, or solve it alone "
                "with --between LOW HIGH."
            )
        #: The setting that changes nothing.
        self.current = 0 if self.is_shift else self._steps[0][scenario.years[1]]
        low, high = between or self._common(_usual_range)
        if not (math.isfinite(low) and math.isfinite(high) and low < high):
            raise InputError(f"--between {low:g} {high:g}: give two numbers, the lower first.")
        self.step = 1 if self.whole else 10.0 ** math.floor(math.log10((high - low) / _STEPS))
        lowest, highest = self._common(self._allowed_range)
        if between and (low < lowest - 1.5 * self.step or high > highest + 1.5 * self.step):
            raise InputError(
                f"--between {low:g} {high:g}: {'a shift of ' if self.is_shift else ''}{self.keys} can only be from "
                f"{lowest:.6g} to {highest:.6g}.{' Write 5% as 0.05.' if self.levers[0].unit == 'rate' else ''}"
            )
        self.low = self.snap(math.ceil(round(max(low, lowest) / self.step, 6)) * self.step)
        self.high = self.snap(math.floor(round(min(high, highest) / self.step, 6)) * self.step)
        if self.low >= self.high:
            raise InputError(f"{self.keys}: there is no room to search from {low:g} to {high:g}. Widen --between.")

    @property
    def keys(self) -> str:
        return " and ".join(lever.key for lever in self.levers)

    def snap(self, setting: float) -> float:
        return round(setting) if self.whole else _tidy(round(setting / self.step) * self.step)

    def overrides(self, setting: float) -> dict[str, Any]:
        """A schedule starts in the first projected year, so that the base year stays as it was."""
        overrides = {}
        for lever, steps in zip(self.levers, self._steps, strict=True):
            values = {year: _tidy(value + setting) if self.is_shift else setting for year, value in steps.items()}
            overrides[lever.key] = values if lever.takes_schedule else values[min(values)]
        return overrides

    def say(self, setting: float) -> str:
        text = self.levers[0].say(setting)
        return f"{'+' if setting > 0 else ''}{text.replace('%', ' points')}" if self.is_shift else text

    def _common(self, range_of: Callable[[Lever, float], tuple[float, float]]) -> tuple[float, float]:
        """The settings that keep each lever, in each year, in its own range."""
        ends = [
            [end - value if self.is_shift else end for end in range_of(lever, value)]
            for lever, steps in zip(self.levers, self._steps, strict=True)
            for value in steps.values()
        ]
        return max(low for low, _ in ends), min(high for _, high in ends)

    def _allowed_range(self, lever: Lever, _: float) -> tuple[float, float]:
        return lever.lowest + self.step * lever.open_ends[0], lever.highest - self.step * lever.open_ends[1]


def _tidy(value: float) -> float:
    """Without the dust of binary fractions, so that the answer can be typed into a scenario."""
    return value if isinstance(value, int) else round(float(f"{value:.13g}"), 14) + 0.0


def _usual_range(lever: Lever, value: float) -> tuple[float, float]:
    """Wide enough for any reform that a committee would entertain."""
    if lever.kind is int:
        reach = 15.0 if abs(value) <= 2400 else abs(value)
    elif -1 <= lever.lowest < 0 and lever.highest <= 1:
        reach = 0.1
    else:
        reach = 9 * abs(value) or lever.highest - lever.lowest
    if math.isinf(reach):
        raise InputError(f"{lever.key} is 0, which gives no scale for a search. Add --between LOW HIGH.")
    return max(value - reach, lever.lowest), min(value + reach, lever.highest)


def _numeric_lever(scenario: Scenario, key: str) -> Lever:
    lever = find_lever(scenario, key)
    if lever and lever.kind and key not in _NOT_LEVERS:
        return lever
    found = (find_lever(scenario, name) for name, _ in flatten(scenario.model_dump()) if name not in _NOT_LEVERS)
    numeric = sorted((each.key for each in found if each and each.kind), key=lambda name: "policy." not in name)
    named_so = [name for name in numeric if name.endswith(f".{key}")]
    advice = f"Did you mean '{named_so[0]}'?" if named_so else suggest(key, numeric)
    raise InputError(f"--lever {key}: this is not a {'number to solve for' if lever else 'scenario key'}. {advice}")
