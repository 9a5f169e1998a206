"""What the life course's alignments take out of the model's hands, for a run to tell its reader."""

from microsim.calibration.frozen import Held
from microsim.life.mortality_basis import MortalitySettings
from microsim.life.settings import LifeSettings

_RANGES_ONLY = ("uncertainty", "history", "shock_sd", "trend_sd", "swing_sd", "pandemic_chance", "pandemic_excess")
_DEATHS = tuple(f"mortality.{name}" for name in MortalitySettings.model_fields if name not in _RANGES_ONLY)
_MIGRANTS = ("migration.immigrants", "migration.emigration_rate")
_PEOPLE = ("population.file", "population.total", "population.margins", "population.synthetic.ages")
_DEATHS_IN_CARE = ("care.mortality", "care.mortality_multiplier")
_MOVES = ("transitions", "age_at", "prevalence", "recovery_rate", "progression_rate", "prevalence_shift")
_WORK = ("job_loss_rate", "job_finding_rate", "leaving_rate", "returning_rate")

#: The keys that decide how many people there are, and how many of them need care.
POPULATION_KEYS = (*_PEOPLE, *_DEATHS, *_MIGRANTS, "migration.net")
CARE_KEYS = (*(f"care.{name}" for name in _MOVES), *_DEATHS_IN_CARE, "care.mortality_rule")

#: What is held without any target, at the level of the base year or of an input table.
ALWAYS_HELD = (
    Held("employment", "the shares in work", tuple(f"work.{name}" for name in _WORK), "stress.unemployment"),
    Held("couples", "the share in couples", ("couples.separation_rate",)),
    Held("living alone", "the share who live alone", ("households.sharing_rate",), remedy=""),
    Held("new pensions", "the mean pension", ("pensions.full_career",)),
    Held("deaths", "total deaths", _DEATHS_IN_CARE),
)


def held_in_life(settings: LifeSettings) -> list[Held]:
    targets, economy = settings.calibration, settings.economy

    def series(*names: str) -> tuple[str, ...]:
        """A series comes from its own key, or else from the economy's file."""
        return tuple("economy.file" if getattr(economy, name) is None else f"economy.{name}" for name in names)

    held = [
        Held("population", "the population", (*POPULATION_KEYS, *series("fertility")), is_headline=True),
        Held("net migration", "net migration", _MIGRANTS),
        Held("care", "the share in care at each age", CARE_KEYS, is_headline=bool(targets.care)),
    ]
    if targets.employment:
        held.append(Held("employment", "employment", series("unemployment"), "stress.unemployment", is_headline=True))
    if targets.earnings:
        held.append(Held("earnings", "earnings", series("real_wage_growth", "inflation"), is_headline=True))
    return [*held, *ALWAYS_HELD]
