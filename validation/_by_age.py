"""A run's people by five-year band, in every year."""

from pathlib import Path
from typing import Any

import numpy as np

import microsim
from microsim.engine.columns import NO_PARTNER
from microsim.engine.process import Measure

#: The last band is 90 and over.
BANDS = 19
#: At population scale, such a path is the mean of all the copies of the sample that calibration steps.
_CENTRAL = {"risk.macro": False, "risk.sampling": False}


def in_bands(age: np.ndarray, people: np.ndarray) -> np.ndarray:
    return np.bincount(np.minimum(age // 5, BANDS - 1), people, BANDS)


class ByAge(Measure):
    separable = True
    outputs = tuple(microsim.Output(f"{kind}_{at}", "people") for kind in ("aged", "coupled") for at in range(BANDS))

    def step(self, model: microsim.Model) -> None:
        people = model.people
        coupled = people.weight * (people.partner_row != NO_PARTNER)
        for output, count in zip(
            self.outputs, [*in_bands(people.age, people.weight), *in_bands(people.age, coupled)], strict=True
        ):
            model.record(output.name, count)


def simulate(scenario: Path, overrides: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Everyone, and those in couples, as year x band."""
    run = microsim.run(scenario, paths=1, jobs=1, overrides=_CENTRAL | overrides, processes=[ByAge()])
    everyone, coupled = (
        np.stack([run.metric(f"{kind}_{at}").iloc[0] for at in range(BANDS)], -1) for kind in ("aged", "coupled")
    )
    return everyone, coupled
