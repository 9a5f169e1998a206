"""Files of people."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.life.survey.people import read_people
from microsim.life.survey.source import SurveySource
from validation.claim import Claim, public

TITLE = "Survey files"


def claims() -> Iterator[Claim]:
    acs = SurveySource(file=public("us/acs2011_pums_persons.csv"), preset="acs", columns={"earnings": "WAGP"})
    people, _ = read_people(acs, ["healthy"], 18, 2011, whole_lives=True)
    wages, known = people["earnings"] @ people["weight"], 12_116_395_170
    yield Claim(
        "Weighted wages of the ACS sample", "The file's own sum", wages, (known, known), "independent", "{:,.0f}"
    )

    counts = pd.read_csv(public("us/SSPopJul_TR2024.csv")).query("Year == 2017").set_index("Age")
    sample = {sex: np.repeat(counts.index, counts[f"{sex} Tot"] // 5000) for sex in "FM"}
    exact = pd.concat([pd.DataFrame({"age": ages, "sex": sex}) for sex, ages in sample.items()], ignore_index=True)
    for top in (80, 85):
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "people.csv"
            exact.assign(age=exact["age"].clip(upper=top)).to_csv(file, index_label="household_id")
            ages = read_people(SurveySource(file=file), ["healthy"], 18, 2017)[0]["age"]
        true = np.average(counts.index[top:], weights=counts["Total"].iloc[top:])
        yield Claim(
            f"Mean age of those piled at {top}, once spread",
            f"{true:.1f} in SSA's population of 2017",
            ages[ages >= top].mean(),
            (true - 0.5, true + 0.5),
            "independent",
            "{:.1f}",
        )
