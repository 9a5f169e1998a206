"""Panel records, `person_id, age, care`, turned into spells from one sighting of a person to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microsim.errors import InputError, doubt, note, suggest
from microsim.files.census import list_rows
from microsim.files.tables.cells import MISSING
from microsim.files.tables.table import Field, Table, TableSource, read_table
from microsim.words import counted

DEAD, ALIVE = "dead", "alive"
LAST_AGE = 120
_MOST_STATES = 8
_WORDS_FOR_DEAD = ("death", "died", "deceased", "d")
_FIELDS = (
    Field("person_id", "id"),
    Field("age", "number", minimum=0, maximum=LAST_AGE),
    Field("care", "text", allow_empty=True),
    Field("weight", "number", required=False, minimum=0),
)


@dataclass(frozen=True)
class Panel:
    """`spells` has `person, male, start, end, origin, outcome, weight`, under the row number of each spell's end.

    States are positions in `states`. The next position is death, and the one after it is alive in an unknown state.
    """

    spells: pd.DataFrame
    states: list[str]
    place: str
    weighted: bool

    @property
    def names(self) -> list[str]:
        return [*self.states, DEAD, ALIVE]

    @property
    def dead(self) -> int:
        return len(self.states)

    @property
    def ages(self) -> tuple[int, int]:
        """The first and last years of age in which anyone was followed."""
        youngest = int(self.spells["start"].min())
        return youngest, max(youngest, int(np.ceil(self.spells["end"].max())) - 1)

    def counts(self) -> np.ndarray:
        """Spells by origin and outcome."""
        counts = np.zeros((len(self.states), len(self.names)), int)
        np.add.at(counts, (self.spells["origin"], self.spells["outcome"]), 1)
        return counts


def read_panel(source: TableSource, states: Sequence[str], *, sex: bool | None, exact_deaths: bool) -> Panel:
    """`sex` is True if the column is needed, None if it is used where present, and False if it is not used."""
    unused = sex is False
    table = read_table(source, [*_FIELDS, Field("sex", "text" if unused else "sex", bool(sex), allow_empty=unused)])
    table = replace(table, frame=table.frame.drop(columns=["sex"] * unused, errors="ignore"))
    table = replace(table, frame=_sightings(table, exact_deaths))
    frame = table.frame
    follows = frame["person"] == frame["person"].shift()
    before = frame.shift()[follows]
    if not follows.any():
        raise InputError(
            f"{table.place}: nobody is seen twice, so there are no moves to count. Give a row for each time that a "
            "person was seen, under one person_id."
        )
    after = frame[follows]
    spells = after.assign(start=before["age"], end=after["age"], origin=before["care"], outcome=after["care"])
    found = _states(table, spells, states)
    position = pd.Index([*found, DEAD, ALIVE]).get_indexer
    spells = spells.assign(
        origin=position(spells["origin"]),
        outcome=position(spells["outcome"]),
        male=(spells["sex"] == "M").astype(int) if "sex" in spells else 0,
        weight=before["weight"] if "weight" in spells else 1.0,
    )
    if once := frame["person"].nunique() - spells["person"].nunique():
        note(f"{table.place}: {counted(once, 'person is', 'people are')} seen only once, which tells nothing of moves.")
    if (weightless := spells["weight"] == 0).any():
        table.refuse(np.full(len(frame), weightless.all()), "weight", "all 0. Correct it, or remove the column.")
        note(f"{table.place}: left out {counted(weightless.sum(), 'spell')} that began with a weight of 0.")
        spells = spells[~weightless]
    spells["weight"] /= spells["weight"].mean()
    _question_ages(table, spells, exact_deaths)
    columns = ["person", "male", "start", "end", "origin", "outcome", "weight"]
    return Panel(spells[columns], found, table.place, "weight" in frame)


def _sightings(table: Table, exact_deaths: bool) -> pd.DataFrame:
    """The rows that tell something, in order of person and age."""
    frame = table.frame
    words = frame["care"].fillna("").str.casefold()
    frame = frame.assign(
        care=frame["care"].mask(words.isin([DEAD, ALIVE]), words), person=pd.factorize(frame["person_id"], sort=True)[0]
    )
    if "sex" in frame:
        changes = frame.groupby("person")["sex"].transform("nunique") > 1
        table.refuse(changes, "person_id", "has rows of both sexes. Correct the sex, or give each person their own id.")
    if (unknown := words.isin([*(MISSING - {"none"}), ""])).any():
        note(
            f"{table.place}: no state of care in {list_rows(frame.index[unknown])}, which were left out. "
            f"Write {ALIVE} where the person is known to have been living."
        )
    frame = frame.assign(dead=frame["care"] == DEAD)[~unknown].sort_values(["person", "age", "dead"])
    frame = frame[~frame.duplicated(["person", "age", "care"])]
    table = replace(table, frame=frame)
    after_death = frame.groupby("person")["dead"].cumsum() > frame["dead"]
    table.refuse(after_death & ~frame["dead"], "age", "seen alive after the age of death. Correct one or the other.")
    if after_death.any() and exact_deaths:
        doubt(
            f"{table.place}: people are {DEAD} again in {list_rows(frame.index[after_death])}, so the ages of the dead "
            "are probably those of the visits. If so, give --deaths interval. If not, remove those rows.",
            about="panel.deaths",
        )
    frame = frame[~after_death]
    # To be alive says nothing before a later sighting, and cannot begin a spell.
    frame = frame[(frame["care"] != ALIVE) | ~frame.duplicated(["person", "age"], keep=False)]
    frame = frame[(frame["care"] != ALIVE) | ~frame.duplicated("person", keep="last")]
    replace(table, frame=frame).refuse(
        frame.duplicated(["person", "age", *(["dead"] if exact_deaths else [])], keep=False),
        "age",
        "two states for one person at one age. Give ages with their fractions, as in 71.25.",
    )
    return frame


def _states(table: Table, spells: pd.DataFrame, given: Sequence[str]) -> list[str]:
    """The living states, the one without care first."""
    seen = [name for name in pd.unique(pd.concat([spells["origin"], spells["outcome"]])) if name not in (DEAD, ALIVE)]
    if not 2 <= len(seen) <= _MOST_STATES:
        raise InputError(
            f"{table.place} has {counted(len(seen), 'living state')} in the column care, and the model takes 2 to "
            f"{_MOST_STATES}. Check the column, or merge states, as in --read codes.care.grade5=severe."
        )
    for name in seen:
        if not (spells["origin"] == name).any():
            remedy = "If it means death" if name.casefold() not in _WORDS_FOR_DEAD else "Since it means death"
            raise InputError(
                f"{table.place}: nobody in the state '{name}' is seen again, so its moves cannot be estimated. "
                f"{remedy}, give --read codes.care.{name}={DEAD}. Or merge it with another state in the same way."
            )
    if given:
        for name in given:
            if name not in seen:
                raise InputError(f"--states: {table.place} has no living state '{name}'. {suggest(name, seen)}")
        if missing := [name for name in seen if name not in given]:
            raise InputError(f"--states lacks '{missing[0]}', which {table.place} has. List every living state.")
        return list(given)
    if all(name.isdigit() for name in seen):
        return sorted(seen, key=int)
    by_state = spells.assign(years=spells["end"] - spells["start"], died=spells["outcome"] == DEAD).groupby("origin")
    years, deaths = by_state["years"].sum(), by_state["died"].sum()
    commonest, *others = years.sort_values(ascending=False, kind="stable").index
    states = [commonest, *sorted(others, key=lambda name: deaths[name] / max(years[name], 1e-9))]
    if deaths[commonest] * years[states[1]] > 1.5 * deaths[states[1]] * years[commonest] + years[commonest]:
        doubt(
            f"{table.place}: '{commonest}' is the commonest state, and so was taken as the one without care, but "
            f"people in '{states[1]}' die less. List the states with --states, the one without care first.",
            about="panel.states",
        )
    note(f"The states were put in the order {', '.join(states)}, the first being no care. To change it, give --states.")
    return states


def _question_ages(table: Table, spells: pd.DataFrame, exact_deaths: bool) -> None:
    if exact_deaths and (spells[["start", "end"]] % 1 == 0).all(axis=None):
        note(
            f"{table.place}: every age is a whole number, and is taken as exact. If they are ages last birthday, add "
            "0.5 to each. If deaths are known only from the next visit, give --deaths interval."
        )
