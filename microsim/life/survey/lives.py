"""Columns of a file of people that each look right, but together describe no real lives.

The life course holds the base year's shares, so a fault here would last for the whole run.
"""

import numpy as np

from microsim.actuarial.ratios import ratio
from microsim.errors import doubt
from microsim.life.columns import EMPLOYED, Values

#: In a smaller file, any kind of person may be missing by chance.
_MANY = 300
_FEWEST_AGES = 30
#: The plausible range of the median pension over median earnings.
_PENSIONS = (0.06, 3)


def doubt_lives(place: str, people: Values, not_given: int) -> None:
    """`people` has the file's own columns, before anything is imputed."""

    def say(column: str, finding: str, remedy: str = "") -> None:
        remedy = remedy or f"Check population.columns.{column} and population.codes.{column}"
        doubt(f"{place}: {finding}. {remedy}.", about=f"population.columns.{column}")

    age, is_large = people["age"], len(people["age"]) >= _MANY
    prime = (age >= 25) & (age < 60)
    income = people.get("income", people.get("earnings"))
    if income is not None and prime.any() and not np.isnan(income).all():
        if not (income > 0).any() or (is_large and (income[prime] <= 0).mean() > 0.8):
            say("income", "few or none of the adults have an income, so there is next to nothing to tax")
            return
        if is_large and np.nanmax(income) <= 100 and len(np.unique(income)) <= 30:
            say("income", "incomes look like the numbers of brackets", "Give their amounts in population.codes.income")
    if not is_large:
        return
    if age.max() < 65:
        finding = f"nobody is older than {age.max()}, so the costs of old age are left out"
        say("age", finding, "It may be a file of people of working age. Add the others")
    elif len(np.unique(age)) < _FEWEST_AGES and age.min() < 18:
        finding = f"there are only {len(np.unique(age))} different ages, so people would reach each age limit in waves"
        say("age", finding, "If these stand for bands, give each person an age within theirs")
    if "care" in people and age.max() >= 80 and not 0 < (in_care := (people["care"] > 0).mean()) <= 0.5:
        remedy = 'Check population.codes.care, or set population.ignore = ["care"] to impute it'
        say("care", f"{in_care:.0%} of people are in care", remedy)
    if "credits" in people and (people["credits"] > np.maximum(age, 10) - 10).mean() > 0.02:
        remedy = "A credit is a year. If these are quarters or months, give whole years"
        say("credits", "many people have more credits than years in which they could have worked", remedy)
    if "earnings" in people and "pension" in people:
        earned, drawn = (people[name][people[name] > 0] for name in ("earnings", "pension"))
        if min(len(earned), len(drawn)) >= _MANY / 10:
            multiple = np.median(drawn) / np.median(earned)
            if not _PENSIONS[0] <= multiple <= _PENSIONS[1]:
                name = "pension" if multiple < 1 else "earnings"
                remedy = f"Both are yearly. If {name} is monthly, set population.scale.{name} = 12"
                say(name, f"the usual pension is {multiple:.2g} times the usual earnings", remedy)
    if not prime.any():
        return
    if "partner" in people and (people["partner"] != people["id"])[prime].mean() < 0.05:
        remedy = 'Check who is named as a partner, or set population.ignore = ["partner_id", "relationship"]'
        say("partner_id", "hardly anyone has a partner, so hardly anyone ever will", remedy)
    children = people.get("children", np.full(len(age), not_given))[age >= 40]
    if (known := children[children != not_given]).size >= _MANY / 10 and (known > 0).mean() < 0.3:
        remedy = 'The column is for children ever born. If it is not that, set population.ignore = ["children"]'
        say("children", f"only {(known > 0).mean():.0%} of those over 40 have had a child", remedy)
    earnings = np.nan_to_num(people["earnings"]) if "earnings" in people else None
    if earnings is not None and "income" in people:
        both = prime & ~np.isnan(people["earnings"] + people["income"])
        if (share := float(ratio(earnings[both].sum(), people["income"][both].sum()))) > 1.1:
            remedy = "Income must include earnings, and both be for the year and before tax"
            say("income", f"earnings add up to {share:.3g} times incomes", remedy)
    if "work" in people:
        employed, is_known = people["work"] == EMPLOYED, people["work"] != not_given
        if (prime & is_known).any() and (share := employed[prime & is_known].mean()) < 0.2:
            say("work", f"only {share:.0%} of those aged 25 to 59 are employed")
        elif earnings is not None and (people["earnings"][employed] <= 0).sum() > 0.5 * employed.sum():
            say("earnings", "most of the employed earn nothing")
        elif earnings is not None and earnings[is_known & ~employed].sum() > 0.4 * earnings.sum():
            say("work", "much of all earnings goes to people who are not employed")
    elif earnings is not None and (people["earnings"][prime] <= 0).mean() > 0.8:
        say("earnings", "few of those aged 25 to 59 have earnings, so few will ever work")
