"""`microsim country`: a folder with a scenario for one country, and its data."""

import json
from pathlib import Path
from string import Template

import pandas as pd

from microsim.errors import InputError
from microsim.files.write import write_csv, write_text
from microsim.scenario.loading import read_layers
from microsim.scenario.provenance import shipped_record
from microsim.studies.country.downloads import Country, Downloads

_HORIZON = 75
_TEMPLATE = Path(__file__).with_name("template.toml")
_SCENARIO, _RECORD = "scenario.toml", "data/as-written.json"
_FILES = {
    "population": "data/population.csv",
    "mx": "data/mortality.csv",
    "fertility": "data/fertility.csv",
    "share": "data/fertility_by_age.csv",
    "net_migration": "data/migration.csv",
}
#: Round placeholders, which describe no country.
_PREVALENCE = {"0 to 59": 0.01, "60 to 69": 0.04, "70 to 79": 0.1, "80 to 84": 0.25, "85 to 89": 0.4, "90+": 0.6}
_MONTHLY_PAYOUTS = {"home": 600, "facility": 1500}


def country(name: str, wpp: str | Path, out: str | Path) -> Path:
    """Write a 75-year scenario for a country, from the UN's World Population Prospects. Returns its file."""
    return write_scenario(Downloads(Path(wpp).expanduser()).country(name), Path(out).expanduser())


def write_scenario(country: Country, folder: Path) -> Path:
    tables = {file: country.tables[figures] for figures, file in _FILES.items()} | _placeholders(country.base_year)
    if folder.is_file():
        raise InputError(f"--out {folder} is a file. Name a folder.")
    if taken := [file for file in (_SCENARIO, _RECORD, *tables) if (folder / file).exists()]:
        raise InputError(f"{folder / taken[0]} already exists, and is left alone. Choose another folder.")
    for file, table in tables.items():
        # Thousands times 1,000 are not quite whole.
        write_csv(table.round(10 if "mx" in table else 6), folder / file)
    write_text(_text(country), folder / _SCENARIO)
    write_text(shipped_record(read_layers(folder / _SCENARIO)[-1][1]), folder / _RECORD)
    return folder / _SCENARIO


def _text(country: Country) -> str:
    last_year = min(int(table["year"].str[-4:].max()) for table in country.tables.values())
    ratios = country.tables["sex_ratio"]
    boys = ratios["sex_ratio"][ratios["year"].str[-4:].astype(int) > country.base_year].mean()
    return Template(_TEMPLATE.read_text(encoding="utf-8")).substitute(
        name=json.dumps(country.name, ensure_ascii=False),
        record=_RECORD,
        base_year=country.base_year,
        final_year=min(country.base_year + _HORIZON, last_year),
        share_of_boys=f"{boys / (1 + boys):.4f}",
    )


def _placeholders(base_year: int) -> dict[str, pd.DataFrame]:
    prevalence = [(sex, age, share) for sex in "FM" for age, share in _PREVALENCE.items()]
    payouts = [(base_year, care, amount) for care, amount in _MONTHLY_PAYOUTS.items()]
    return {
        "data/care_prevalence.csv": pd.DataFrame(prevalence, columns=["sex", "age", "prevalence"]),
        "data/payouts.csv": pd.DataFrame(payouts, columns=["year", "care", "monthly_payout"]),
    }
