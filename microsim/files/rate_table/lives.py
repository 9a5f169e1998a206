"""Whom a table serves: a decrement, a sex and a smoker status, from its columns, its label or its name."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from microsim.errors import InputError
from microsim.files.tables.table import Table

#: A table may also name decrements of the user's own.
GROUPS = {"decrement": ("claim", "death", "lapse"), "sex": ("F", "M"), "smoker": ("NS", "SM", "U")}
_SMOKER_CODES = {
    "NS": ("ns", "n", "no", "nonsmoker", "nonsmoking", "nt", "nontobacco", "false", "0"),
    "SM": ("sm", "s", "y", "yes", "smoker", "smoking", "t", "tobacco", "true", "1"),
    "U": ("", "u", "unknown", "unismoke", "unismoker"),
}
_NAME_PATTERNS = {
    "sex": {"F": r"\bfemales?\b", "M": r"\bmales?\b"},
    "smoker": {"NS": r"\bnon-? ?(smoker|tobacco)", "SM": r"(?<!non-)(?<!non )\b(smoker|tobacco)(?![- ]distinct)"},
}


def recode(table: Table, column: str, spellings: Mapping[str, Sequence[str]], problem: str) -> pd.Categorical:
    """The meaning of each cell. `spellings` are in lower case with no spaces or dashes; an empty cell is spelt ""."""
    codes, written = pd.factorize(table.frame[column])
    known = {spelling: at for at, group in enumerate(spellings.values()) for spelling in group}
    meanings = np.array([known.get(re.sub(r"[\s_-]", "", str(text)).lower(), -1) for text in (*written, "")])[codes]
    table.refuse(meanings < 0, column, problem)
    return pd.Categorical.from_codes(meanings, list(spellings))


def smoker_status(table: Table, column: str = "smoker") -> pd.Categorical:
    """NS, SM or U (unknown, which an empty cell also is), from the usual spellings."""
    return recode(table, column, _SMOKER_CODES, "not a smoker status. Use NS, SM or U (unknown).")


def read_label(text: str) -> dict[str, str]:
    """The lives of a label such as "death,M,NS". A word that is no sex or smoker status is a decrement."""
    known = {value.lower(): (group, value) for group, values in GROUPS.items() for value in values}
    words = [decrement_name(word) for word in text.split(",")]
    labels = dict(known.get(word) or _named_in(word) or ("decrement", word) for word in words if word)
    if len(labels) < len(words):
        choices = "; ".join(" or ".join(values) for values in GROUPS.values())
        raise InputError(f"'{text}' does not say whom a table serves. Join with commas at most one each of: {choices}.")
    return labels


def _named_in(word: str) -> tuple[str, str] | None:
    return next(iter(lives_named(word).items()), None)


def decrement_name(text: str) -> str:
    """Decrements are told apart without regard to case, or to how their words are joined."""
    return re.sub(r"[\s_-]+", "_", text.strip().casefold())


def lives_named(name: str) -> dict[str, str]:
    """The sex and smoker status that a table's name gives, where it gives just one."""
    words = name.replace("_", " ")
    found = {
        group: [value for value, pattern in patterns.items() if re.search(pattern, words, re.I)]
        for group, patterns in _NAME_PATTERNS.items()
    }
    return {group: values[0] for group, values in found.items() if len(values) == 1}
