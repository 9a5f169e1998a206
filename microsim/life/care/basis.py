"""A scenario's assumptions on care: the moves by year, mortality in care, and the base year's prevalence."""

from functools import cached_property

import numpy as np

from microsim.calibration.alignment import select_by_sorting
from microsim.calibration.demography.shares import read_shares
from microsim.engine.draws import key_of, uniforms
from microsim.errors import InputError, doubt, note
from microsim.files.tables.opening import look_at
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field
from microsim.life.care import prevalence, tables
from microsim.life.care.settings import CareSettings
from microsim.life.columns import Values

_YOUNG = slice(20, 50)
#: Moves that keep more than this share of the young in care are not meant for all ages.
_MOST_SUSTAINED = 0.25


class CareBasis:
    """`q` is central mortality, by year, sex and age. The `pyramid` weighs the ages within a band of prevalence."""

    def __init__(self, settings: CareSettings, q: np.ndarray, years: range, pyramid: np.ndarray | None = None) -> None:
        self.settings, self.q, ages = settings, q, q.shape[-1]
        self.rescale = settings.mortality_rule == "rescale"
        self.multipliers = tables.read_multipliers(settings, ages)
        self.given = tables.read_care_matrix(settings, ages) if settings.transitions else None
        #: By year, sex, age and state, where the scenario gives it.
        self.prevalence = self._read_prevalence(years, pyramid) if settings.prevalence else None

    def _read_prevalence(self, years: range, pyramid: np.ndarray | None) -> np.ndarray:
        settings, ages = self.settings, self.q.shape[-1]
        assert settings.prevalence
        states = settings.states[1:]
        weights = None if pyramid is None else np.pad(pyramid, ((0, 0), (0, max(ages - pyramid.shape[1], 0))))[:, :ages]
        is_divided = len(states) > 1 and (not settings.shares or _is_by_state(settings.prevalence, states))
        if is_divided and settings.shares:
            note(f"care.shares has no effect, since {settings.prevalence.file.name} gives each state's prevalence.")
        if not is_divided:
            mix = np.array([settings.shares.get(name, 1.0) for name in states])
            in_care = read_shares(settings.prevalence, "prevalence", years, ages, weights)[..., None] * mix / mix.sum()
        else:
            in_care = read_shares(settings.prevalence, "prevalence", years, ages, weights, groups={"care": states})
        if (total := in_care.sum(axis=-1, keepdims=True)).max() > 1.05:
            raise InputError(
                f"{settings.prevalence.file}: the states of care add up to {total.max():.0%} of an age. Give each "
                "state's own share in a column `care`, or give care.shares to divide one prevalence among them."
            )
        _doubt_prevalence(total[0, ..., 0].mean(axis=0), settings.prevalence)
        in_care = in_care * np.minimum(0.999 / np.maximum(total, 1e-300), 1)
        shares = np.concatenate([1 - in_care.sum(axis=-1, keepdims=True), in_care], axis=-1)
        if settings.prevalence_shift:
            return prevalence.shifted_with_life_expectancy(shares, self.q, settings.prevalence_shift)
        return shares

    @cached_property
    def matrices(self) -> list[np.ndarray]:
        """For each year, from x sex x age x to, by the age after the birthday."""
        if self.prevalence is None:
            assert self.given is not None
            return [self.given] * len(self.q)
        by_state = np.moveaxis(self.multipliers, 0, -1)
        alive = prevalence.survivors(self.prevalence[:-1], self.q[1:], by_state, self.rescale)
        later = [
            prevalence.sustaining_moves(self.settings, before, after, self.given)
            for before, after in zip(alive, self.prevalence[1:], strict=True)
        ]
        return [later[0], *later]

    @cached_property
    def opening(self) -> np.ndarray:
        """The base year's prevalence, by sex, age and state."""
        if self.prevalence is not None:
            return self.prevalence[0]
        shares = prevalence.sustained_prevalence(self.matrices[0], self.q[0], self.multipliers, self.rescale)
        if self.settings.transitions and (young := 1 - shares[:, _YOUNG, prevalence.HEALTHY].mean()) > _MOST_SUSTAINED:
            doubt(
                f"{self.settings.transitions.file}: these moves keep {young:.0%} of those aged 20 to 49 in care. If "
                "they are the moves of the old, give rows by age, or give care.prevalence for them to meet."
            )
        return shares


def _is_by_state(source: Source, states: list[str]) -> bool:
    names = ("age", "care", *states)
    present = look_at(source, [Field(name, "text", required=False) for name in names])[1]
    return ("care" in present and "care" not in source.where) or present.issuperset(states)


def _doubt_prevalence(by_age: np.ndarray, source: Source) -> None:
    young, old = by_age[_YOUNG].mean(), by_age[85:100].mean()
    if young > 0.1 or 0 < old < 0.01:
        share, ages = (young, "20 to 49") if young > 0.1 else (old, "85 to 99")
        doubt(
            f"{source.file}: {100 * share:.2g}% of those aged {ages} need care, unlike any country. Prevalence is the "
            "share of each age who are in care. Check the column and its unit."
        )
    elif old and not young:
        note(f"{source.file}: nobody under {(by_age > 0).argmax()} needs care.")


def impute_care(people: Values, shares: np.ndarray) -> np.ndarray:
    """A state for each person, from `shares` by sex, age and state."""
    running = shares.cumsum(axis=-1)[people["sex"], np.minimum(people["age"], shares.shape[1] - 1), :-1]
    return (uniforms(people["id"], key_of("imputed care"))[:, None] > running).sum(axis=1).astype(np.uint8)


def choose_care(
    people: Values, shares: np.ndarray, counted: np.ndarray, targets: np.ndarray | None = None
) -> np.ndarray:
    """The same, with the `counted` weights in each state of care at its target: by default, the expected number."""
    ids, cells = people["id"], (people["sex"], np.minimum(people["age"], shares.shape[1] - 1))
    at_least = shares[..., ::-1].cumsum(axis=-1)[..., ::-1]
    care, rows = np.zeros(len(ids), np.uint8), np.arange(len(ids))
    # Choose who is in any care, then who of those is past the first state, and so on.
    for state in range(1, at_least.shape[-1]):
        chances = np.minimum(at_least[..., state] / np.maximum(at_least[..., state - 1], 1e-300), 1 - 1e-9)[cells][rows]
        target = counted[rows] @ chances if targets is None else targets[state - 1 :].sum()
        rows = rows[
            select_by_sorting(chances, uniforms(ids[rows], key_of("imputed care", state)), counted[rows], target)
        ]
        care[rows] = state
    return care
