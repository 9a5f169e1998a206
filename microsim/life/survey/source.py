"""Where a file of people is, and how to read it."""

from typing import Literal

from microsim.files.tables.source import Source


class SurveySource(Source):
    preset: Literal["acs", "cps", "eu-silc"] | None = None
    """The survey whose column names and codes the file has. Your own `columns` and `codes` come first."""
    ignore: list[str] = []
    """Columns to leave unread although they have one of our names, such as a `work` that means something else."""
    missing_income: Literal["refuse", "zero", "impute"] = "refuse"
    """What to do when an adult's income, earnings or pension is empty. "impute" uses the mean at that age."""
    top_ages: Literal["spread", "keep"] = "spread"
    """With "spread", people given as `85+`, or piled at the last age, are spread over the older ages."""
