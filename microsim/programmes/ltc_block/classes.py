"""Risk classes: a condition at a risk level, how common it is, and what it does to the rates."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from microsim.actuarial.credibility import blend, credibility
from microsim.actuarial.ratios import ratio
from microsim.engine.columns import SEXES
from microsim.errors import InputError, suggest
from microsim.files.census import DECREMENTS
from microsim.files.tables.grid import to_grid
from microsim.files.tables.source import Source
from microsim.files.tables.table import Field, Table, read_table
from microsim.programmes.ltc_block.scenario import Diagnoses

NO_CONDITION = "No condition"
CLASS_FIELDS = (
    Field("condition", "text", allow_empty=True),
    Field("risk_level", "text", required=False, allow_empty=True),
)
_WHOLE_CONDITION = ("", "all", "none", "unclassified")
_HEALTHY = ("", "none", "no_condition")


def group_key(text: str) -> str:
    """A name as scenarios write it: "Breast cancer" is `breast_cancer`."""
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def class_keys(frame: pd.DataFrame) -> pd.MultiIndex:
    """Each row's condition and risk level as keys. No condition, or no level, is ""."""
    keys = []
    for column, blanks in (("condition", _HEALTHY), ("risk_level", _WHOLE_CONDITION)):
        codes, names = pd.factorize(frame.reindex(columns=[column])[column])
        known = ["" if (key := group_key(str(name))) in blanks else key for name in names]
        keys.append(np.array([*known, ""], object)[codes])
    return pd.MultiIndex.from_arrays(keys)


def _read_experience(source: Source) -> Table:
    fields = [
        *CLASS_FIELDS,
        Field("decrement", "code", choices=DECREMENTS),
        Field("actual", "number", minimum=0, plausible=(0, 10_000_000)),
        Field("expected", "number", minimum=0, plausible=(0, 10_000_000)),
        *(Field(name, "text", required=False, allow_empty=True) for name in ("split", "group")),
    ]
    table = read_table(source, fields)
    frame = table.frame
    if "split" in frame and "group" in frame:
        # A study's diagnoses.csv. It also splits by age and duration, and has totals such as "(any diagnosis)".
        wanted = frame["split"].isin(["all", "risk level"]) & ~frame["condition"].str.startswith("(", na=False)
        frame = frame[wanted].assign(risk_level=frame["group"][wanted])
        frame = frame[(frame["split"] == "all") | (class_keys(frame).get_level_values(1) != "")]
    return Table(frame, table.place)


@dataclass(frozen=True)
class RiskClasses:
    """Class 0 is no condition. Every condition has a class without a level, for those whose level is not known."""

    keys: pd.MultiIndex
    conditions: list[str]
    levels: list[str]
    #: By class and decrement.
    multipliers: np.ndarray
    #: The working behind `multipliers`, a row for each class and decrement that has experience.
    working: pd.DataFrame

    @classmethod
    def read(cls, settings: Diagnoses) -> "RiskClasses":
        table = _read_experience(settings.experience)
        frame, rows = table.frame, class_keys(table.frame)
        table.refuse(rows.get_level_values(0) == "", "condition", "is needed. Those with none have a multiplier of 1.")
        repeated = rows.to_frame(index=False).assign(decrement=frame["decrement"].array).duplicated()
        table.refuse(repeated, "decrement", "repeats an earlier row for this condition and risk level. Keep one.")
        table.refuse((frame["expected"] == 0) & (frame["actual"] > 0), "expected", "is 0 beside events. Correct it.")
        names = dict(zip(rows.get_level_values(0), frame["condition"].str.strip(), strict=True)) | {"": NO_CONDITION}
        pairs = [("", ""), *((condition, each) for condition, level in rows for each in ("", level))]
        keys = pd.MultiIndex.from_tuples(list(dict.fromkeys(pairs)))
        cell = (keys.get_indexer(rows), frame["decrement"].cat.codes.to_numpy())
        events = np.full((len(keys), len(DECREMENTS), 2), np.nan)
        events[cell] = frame[["actual", "expected"]].to_numpy()
        whole = keys.get_indexer([(condition, "") for condition, _ in keys])
        # A condition that is given by level alone is the sum of its levels.
        summed = np.zeros_like(events)
        np.add.at(summed, whole, np.nan_to_num(events))
        actual, expected = np.moveaxis(np.where(np.isnan(events), summed, events), -1, 0)

        observed = ratio(actual, expected, 1)
        weight = credibility(actual, settings.full_credibility) if settings.full_credibility else 1.0 * (expected > 0)
        # A condition leans on the tables, and a risk level on its condition.
        of_condition = blend(weight, observed, 1.0)[whole]
        is_whole = (whole == np.arange(len(keys)))[:, None]
        multipliers = np.where(is_whole, of_condition, blend(weight, observed, of_condition))

        conditions, levels = [names[condition] for condition, _ in keys], [level for _, level in keys]
        at, decrement = np.nonzero(expected)
        columns = {"actual": actual, "expected": expected, "ratio": observed, "credibility": weight}
        working = pd.DataFrame(
            {
                "condition": np.array(conditions)[at],
                "risk_level": np.array(levels)[at],
                "decrement": np.array(DECREMENTS)[decrement],
                **{name: values[at, decrement] for name, values in (columns | {"multiplier": multipliers}).items()},
            }
        )
        return cls(keys, conditions, levels, multipliers, working)

    def __len__(self) -> int:
        return len(self.keys)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(
            f"{name}, {level}" if level else name for name, level in zip(self.conditions, self.levels, strict=True)
        )

    def find(self, table: Table) -> np.ndarray:
        """The class of each row of a table that has `CLASS_FIELDS`."""
        rows = class_keys(table.frame)
        conditions = rows.get_level_values(0)
        if (unknown := ~conditions.isin(self.keys.get_level_values(0))).any():
            advice = suggest(str(table.frame["condition"][unknown].iloc[0]), dict.fromkeys(self.conditions[1:]))
            table.refuse(unknown, "condition", f"not in diagnoses.experience. Add it there, or correct it. {advice}")
        found = self.keys.get_indexer(rows)
        if (found < 0).any():
            table.refuse((found < 0) & (conditions == ""), "risk_level", "has no condition. Give one, or empty it.")
            table.refuse(
                found < 0,
                "risk_level",
                "not a level that diagnoses.experience has for this condition. Add it there, or leave the cell empty.",
            )
        return found

    def members(self, group: str, key: str) -> np.ndarray:
        """Which classes belong to a group that the scenario names under `key`."""
        groups = [
            (condition or "no_condition", level, f"{condition}_{level}" if level else "")
            for condition, level in self.keys
        ]
        wanted = group_key(group)
        inside = np.array([bool(wanted) and wanted in each for each in groups])
        if not inside.any():
            known = dict.fromkeys(name for names in zip(*groups, strict=True) for name in names if name)
            raise InputError(f"{key}: '{group}' is not a condition or a risk level. {suggest(wanted, known)}")
        return inside


@dataclass(frozen=True)
class Mix:
    """The share of applicants in each class, by sex and band of issue age."""

    from_ages: np.ndarray
    shares: np.ndarray

    @classmethod
    def unknown(cls, classes: RiskClasses) -> "Mix":
        """For a block that needs only the bands, which are the LTC study's."""
        from_ages = np.array([0, 50, 65, 80])
        return cls(from_ages, np.zeros((len(SEXES), len(from_ages), len(classes))))

    @classmethod
    def read(cls, settings: Diagnoses, classes: RiskClasses) -> "Mix":
        fields = [
            *CLASS_FIELDS,
            Field("sex", "sex", required=False),
            Field("from_age", "age", plausible=(0, 100)),
            Field("share", "fraction", plausible=(0, 0.8)),
        ]
        table = read_table(settings.mix, fields)
        found = classes.find(table)
        table.refuse(found == 0, "condition", "is needed. Whoever is left over has no condition.")
        from_ages = np.unique(table.frame["from_age"])
        axes = {"sex": SEXES, "from_age": from_ages.tolist(), "class": range(len(classes))}
        shares = to_grid(Table(table.frame.assign(**{"class": found}), table.place), axes, "share", fill=0.0)
        healthy = 1 - shares.sum(axis=-1)
        if healthy.min() < -1e-9:
            sex, band = np.unravel_index(healthy.argmin(), healthy.shape)
            raise InputError(
                f"{table.place}: the shares for sex {SEXES[sex]} from age {from_ages[band]} add to "
                f"{1 - healthy.min():.3f}. Each applicant has one class, so they may add to 1 at most."
            )
        shares[..., 0] = np.maximum(healthy, 0)
        return cls(from_ages, shares)

    def band_of(self, issue_age: np.ndarray) -> np.ndarray:
        """The first band also takes anyone younger."""
        return np.maximum(np.searchsorted(self.from_ages, issue_age, side="right") - 1, 0)

    @property
    def band_labels(self) -> list[str]:
        ages = self.from_ages.tolist()
        labels = [f"{first}-{after - 1}" for first, after in pairwise(ages)] + [f"{ages[-1]}+"]
        return [f"Under {ages[1]}", *labels[1:]] if len(ages) > 1 else ["All"]


def balanced_multipliers(classes: RiskClasses, lives: np.ndarray) -> np.ndarray:
    """Multipliers by sex, band, class and decrement, scaled to average 1 over `lives` in each sex and band.

    A table from a whole block already holds the extra claims of its impaired lives, which must not count twice.
    """
    scale = ratio(lives.sum(axis=-1, keepdims=True), lives @ classes.multipliers, 1)
    return classes.multipliers * scale[:, :, None, :]
