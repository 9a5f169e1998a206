"""Who is whose partner."""

import numpy as np
import pandas as pd

from microsim.errors import note
from microsim.files.tables.table import Table
from microsim.words import counted

#: What surveys write for "no partner", unless somebody has that number.
_NOBODY = r"-\d{1,2}|0+"


def partner_rows(table: Table) -> np.ndarray | None:
    """Each row's partner's position, or its own. None if the file does not say."""
    frame = table.frame
    if "partner_id" not in frame and "relationship" not in frame:
        return None
    rows = np.arange(len(frame))
    partner = _by_id(table) if "partner_id" in frame else rows.copy()
    if "relationship" in frame:
        _add_householders_partners(table, partner)
        inside = (frame["relationship"] == "institution").to_numpy()
        if (parted := (partner != rows) & (inside | inside[partner])).any():
            couples = counted(parted.sum() // 2, "couple")
            note(f"{table.place}: in {couples} a partner is in an institution, so both count as single.")
            partner[parted] = rows[parted]
    return partner


def _by_id(table: Table) -> np.ndarray:
    frame, rows = table.frame, np.arange(len(table.frame))
    given = frame["partner_id"]
    if "person_id" in frame:
        numbers = frame["person_id"]
    else:
        numbers = (frame.groupby("household_id", sort=False).cumcount() + 1).astype(str)
        note(f"{table.place} has no person_id, so partner_id is read as a place in the household's rows: 1, 2, 3.")
    people = pd.MultiIndex.from_arrays([frame["household_id"], numbers])
    found = people.get_indexer(pd.MultiIndex.from_arrays([frame["household_id"], given]))
    nobody = given.isna().to_numpy() | ((found < 0) & given.fillna("").str.fullmatch(_NOBODY).to_numpy(bool))
    table.refuse(
        (found < 0) & ~nobody,
        "partner_id",
        "nobody in the same household has this person_id. Leave it empty for a partner who lives elsewhere. If it is "
        'a code for no partner, say so, as in population.codes.partner_id = {99 = "none"}.',
    )
    table.refuse(found == rows, "partner_id", "the person's own id. Leave it empty for no partner.")
    partner = np.where(nobody, rows, found)
    table.refuse(partner[partner] != rows, "partner_id", "that partner does not name this person in turn. Correct one.")
    return partner


def _add_householders_partners(table: Table, partner: np.ndarray) -> None:
    """Links that `partner_id` gave stay. It may name only spouses, as in the CPS."""
    frame, rows = table.frame, np.arange(len(partner))
    household = pd.factorize(frame["household_id"])[0]
    is_head = (frame["relationship"] == "householder").to_numpy()
    is_partner = (frame["relationship"] == "partner").to_numpy() & (partner == rows)
    heads, partners = (np.bincount(household, flags)[household] for flags in (is_head, is_partner))
    remedy = "Check population.codes.relationship and household_id, or give partner_id."
    table.refuse(is_partner & (heads != 1), "relationship", f"a partner needs exactly one householder. {remedy}")
    table.refuse(is_partner & (partners > 1), "relationship", f"a householder has several partners. {remedy}")
    head_of = np.zeros(household.max() + 1, np.int64)
    head_of[household[is_head]] = rows[is_head]
    joining = rows[is_partner]
    taken = partner[head_of[household]] != head_of[household]
    table.refuse(is_partner & taken, "relationship", "the householder's partner_id names someone else. Correct one.")
    partner[joining] = head_of[household[joining]]
    partner[head_of[household[joining]]] = joining
