"""A column or output that a user's process declares is its own, even where the programme has one of that name.

Otherwise each name that we add would change some user's numbers, or ours. Inside a run the programme keeps the plain
name, so no measure can read the user's by mistake. In the results the user's has it, and ours is `programme_<name>`.
"""

from collections.abc import Container, Iterable, Sequence
from dataclasses import replace

from microsim.engine.columns import CORE_COLUMNS, PARTNER
from microsim.engine.ledger import Output
from microsim.engine.model import Aliases
from microsim.errors import note

_OWN, _PROGRAMMES = " (own)", "programme_"
# Release 0.1.0 let a process declare these again, to share them. The lists never grow.
_FUND = """births immigrants emigrants revenue tax_base tax_base_with_children in_care population_under_20
    population_65_plus population_80_plus population_by_region beneficiaries simulated_benefits benefits administration
    expenses surplus reserve discount_factor real_wage_growth inflation unemployment beneficiaries_by_care pyramid
    households income care credits dependant claiming region"""
_VETERANS = """movers separations exits new_partners veterans new_enrollees enrollee_deaths disenrolled
    disenrolled_at_start pent_up deterred_by_fee fee_revenue spending households in_care enrollees_in_care income
    mean_income income_index in_care_by_level region priority enrollee_type standing recent care"""
_BLOCK = """declined issued in_force policy_years revenue new_claims on_claim claims_ended benefits claim_reserve lapses
    expenses surplus reserve discount_factor loss_ratio present_value_of_profit loss_ratio_by_class
    present_premiums_by_class present_claims_by_class issue_time issue_age exit_time exit_reason claim_multiplier
    death_multiplier lapse_multiplier risk_class premium daily_benefit elimination_days benefit_years benefit_growth
    cell claim_end"""
_SHARED = {"va_enrollment": _VETERANS, "veteran_households": _VETERANS, "ltc_insurance": _BLOCK}
_ALWAYS_SHARED = ("population", "deaths", *(column.name for column in (*CORE_COLUMNS, PARTNER)))
_SHARED_STARTS = ("by_", "enrolled_")


def aliases_for(programme: str, ours: Sequence[Iterable], theirs: Sequence[Iterable]) -> Aliases:
    """`ours` and `theirs` each have the columns and then the outputs."""
    shared = {*_SHARED.get(programme, _FUND).split(), *_ALWAYS_SHARED}
    found = []
    for kind, taken, declared in zip(("column", "output"), ours, theirs, strict=True):
        both = ({each.name for each in taken} & {each.name for each in declared}) - shared
        found.append({name: name + _OWN for name in sorted(both) if not name.startswith(_SHARED_STARTS)})
        for name in found[-1]:
            note(
                f"A custom process declares the {kind} '{name}', and so has its own. The programme's is kept apart, "
                f"and is '{programmes_name(name)}' in the results. To use the programme's, do not declare it."
            )
    return Aliases(*found)


def programmes_name(name: str) -> str:
    return _PROGRAMMES + name


def programmes_among(shown: Container[str], name: str) -> str:
    """What the programme's output of this name is called in a run's results."""
    return programmes_name(name) if programmes_name(name) in shown else name


def shown_names(names: Iterable[str]) -> dict[str, str]:
    """Of the names inside a run, those that change in its results."""
    plain = [name.removesuffix(_OWN) for name in names if name.endswith(_OWN)]
    return {name: programmes_name(name) for name in plain} | {name + _OWN: name for name in plain}


def shown_outputs(outputs: Iterable[Output]) -> dict[str, Output]:
    """By the name inside a run, each output as its results show it."""
    inside = {output.name: output for output in outputs}
    for name, shown in shown_names(inside).items():
        label = inside[name].title + ("" if name.endswith(_OWN) else " (the programme's)")
        inside[name] = replace(inside[name], name=shown, label=label)
    return inside
