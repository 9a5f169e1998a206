"""The layouts in which statistical agencies issue their tables. `tables/publisher.py` says what each key means."""

from collections.abc import Sequence

from microsim.files.tables.publisher import VALUE, Publisher

#: A publisher's header is among the first so many rows.
PUBLISHERS_ROWS = 20
_UN_THOUSANDS = dict.fromkeys(("population", "net_migration", "deaths"), 1000)

UN_PACKAGE = Publisher(
    name="the UN's World Population Prospects",
    header=r"(country_code\|(name|country)|(name|country)\|country_code)\|(age\|)?\d{4}",
    scale=_UN_THOUSANDS,
    titles={
        r"mxF.*": "Death rates, females",
        r"mxM.*": "Death rates, males",
        r"popF(?!T).*": "Population, females",
        r"popM(?!T).*": "Population, males",
        r"percentASFR.*": "Fertility, as shares by age",
        r"tfr.*": "Total fertility",
        r"migration.*": "Net migration",
        r"sexRatio.*": "Sex ratio at birth",
    },
)
UN_CSV = Publisher(
    name="the UN's World Population Prospects",
    header=r"(SortOrder\|)?LocID\|.*\bLocation\|.*\bTime\|",
    columns={
        "Location": "name",
        "Time": "year",
        "AgeGrp": "age",
        "Pop(Male|Female)": r"population \1",
        "Death(Male|Female)": r"deaths \1",
        "TPopulation1July": "population",
        "TFR": "fertility",
        "NetMigrations": "net_migration",
        "SRB": "sex_ratio",
    },
    totals={"sex": "Total|Both"},
    where={"Variant": ["Estimates", "Medium"]},
    scale=_UN_THOUSANDS | {"sex_ratio": 0.01, "asfr": 0.001},
)
HUMAN_DATABASES = Publisher(
    name="the Human Mortality or Fertility Database",
    title=r"Last modified|\((period|cohort) \d+x\d+\)",
    header=r"(Code\|)?Year\|(Age|TFR)\|",
    columns={"Code": "name", "TFR": "fertility"},
    # In a year when borders moved, "1990-" is the count before and "1990+" the count after.
    codes={"year": {r"(\d{4})\+": r"\1"}, "age": {r"(\d+)-": r"\1"}},
    totals={"year": r"\d{4}-"},
)
SSA_LIFE_TABLES = Publisher(
    name="the Social Security Administration",
    header=r"Year\|x\|q\(x\)\|",
    columns={"x": "age", r"M\(x\)": "commutation M"},
)
SSA_POPULATION = Publisher(
    name="the Social Security Administration",
    header=r"Year\|Age\|Total\|M Tot\|",
    columns={"([MF]) Tot": r"population \1", "([MF]) Mar": r"in_couple \1"},
    last_age_is_open=True,
)
SSA_TRUSTEES = Publisher(
    name="the Social Security Trustees",
    title="OASDI Trustees Report",
    header=r"Calendar year\|",
    stacked=True,
    sections="alternative",
    foot=r"[a-z]\s.*|Notes?:.*",
    # A last letter is the mark of a footnote.
    columns={
        "Calendar year": "year",
        "Total fertility rate[a-z]?": "fertility",
        "Total net change[a-z]?": "net_migration",
        "Real": "real_wage_growth",
        "Consumer Price Index[a-z]?": "inflation",
        "Average annual unemployment rate[a-z]?": "unemployment",
        "Average annual interest rate Nominal[a-z]?": "interest",
    },
    codes={
        "year": {r"(\d{4})\s*[a-z]": r"\1"},
        # Their footnote says that the change rounds to zero.
        "real_wage_growth": {"[a-z]": "0"},
        "inflation": {"[a-z]": "0"},
        VALUE: {"\u2014": "", r"[a-z]\s*(-?[\d.,]+)|(-?[\d.,]+)\s*[a-z]": r"\1\2"},
    },
    where={"alternative": ["Historical data", "Intermediate"]},
    scale=dict.fromkeys(("real_wage_growth", "inflation", "unemployment", "interest"), 0.01),
    decimal=".",
    thousands=r"\[In thousands\]",
)
CENSUS_BUREAU = Publisher(
    name="the US Census Bureau",
    header=r"(SUMLEV\|.*\|)?SEX\|(.*\|)?AGE\|.*POPEST",
    columns={r"POPEST(?:IMATE)?(\d{4})(?:_CIV)?": r"\1"},
    codes={"sex": {"1": "M", "2": "F"}},
    totals={"sex": "0", "age": "999"},
    last_age_is_open=True,
)
WORLD_BANK = Publisher(
    name="the World Bank",
    header=r"(Series Name\|Series Code\|)?Country Name\|Country Code\|",
    columns={"Country Name": "name", r"(\d{4}) \[YR\d{4}\]": r"\1"},
    measures={
        "fertility": {"Indicator Code": ["SP.DYN.TFRT.IN"]},
        "population": {"Indicator Code": ["SP.POP.TOTL"]},
        "sex_ratio": {"Indicator Code": ["SP.POP.BRTH.MF"]},
        "net_migration": {"Indicator Code": ["SM.POP.NETM"]},
    },
    scale=dict.fromkeys(("inflation", "unemployment", "interest"), 0.01),
)
_EUROSTAT_AGES = {r"Y_LT(\d+)": r"<\1", r"Y_GE(\d+)": r"\1+", r"Y(\d+(?:-\d+)?)": r"\1", "Y_OPEN": "100+"}
_EUROSTAT_TOTALS = {"sex": "T", "age": "TOTAL|UNK"}
_EUROSTAT_MEASURES = {"q": {"indic_de": ["PROBDEATH"]}, "fertility": {"indic_de": ["TOTFERRT"]}}
EUROSTAT_TSV = Publisher(
    name="Eurostat",
    header=r"(\w+,)+\w+\\(time|TIME_PERIOD)\|",
    joined_by=",",
    codes={"age": _EUROSTAT_AGES},
    totals=_EUROSTAT_TOTALS,
    measures=_EUROSTAT_MEASURES,
    flags=True,
)
EUROSTAT_CSV = Publisher(
    name="Eurostat",
    header=r"(DATAFLOW|STRUCTURE)\|.*\|TIME_PERIOD\|.*OBS_VALUE",
    columns={"TIME_PERIOD": "year", "OBS_VALUE": VALUE},
    codes={"age": _EUROSTAT_AGES},
    totals=_EUROSTAT_TOTALS,
    measures=_EUROSTAT_MEASURES,
)
_GERMAN_AGES = {
    r"unter (\d+) Jahre?n?": r"<\1",
    r"(\d+) bis unter (\d+) Jahre?n?": r"\1-<\2",
    r"(\d+) Jahre und (?:mehr|älter)": r"\1+",
    r"(\d+)-Jährige|(\d+) Jahre?": r"\1\2",
}
_GERMAN_LABELS = {
    "year": r"(\d\d\.\d\d\.)?\d{4}",
    "sex": "männlich|weiblich",
    "age": "|".join(_GERMAN_AGES),
    "status": "ledig",
}
_GERMAN_CODES = {
    "year": {r"\d\d\.\d\d\.(\d{4})|(\d{4})-\d\d-\d\d": r"\1\2"},
    "sex": {"männlich": "M", "weiblich": "F"},
    "age": _GERMAN_AGES,
    VALUE: {r"[/x]|\.\.\.": "", "-": "0"},
}
_GERMAN_TOTALS = dict.fromkeys(("sex", "age", "status"), "Insgesamt")
_GERMAN_COUPLES = {"status": ["verheiratet zusammen lebend", "verheiratet"]}
DESTATIS = Publisher(
    name="Destatis",
    title=r"^(GENESIS-)?Tabelle: \d{5}-",
    header=r"\|",
    columns={"männlich": "M", "weiblich": "F"},
    unnamed="",
    known_by=_GERMAN_LABELS,
    fill_down=True,
    foot="_{5,}",
    codes=_GERMAN_CODES,
    totals=_GERMAN_TOTALS,
    measures={"in_couple": _GERMAN_COUPLES},
    parts=["status"],
    thousands=r"\(1000\)",
)
DESTATIS_FLAT = Publisher(
    name="Destatis",
    header=r"statistics_code\|statistics_label\|time_code\|",
    columns={"time": "year", "value": VALUE, "value_unit": "unit"},
    unnamed=r"\d_variable_attribute_label",
    known_by=_GERMAN_LABELS,
    codes=_GERMAN_CODES,
    totals=_GERMAN_TOTALS,
    measures={
        "population": {"value_variable_code": ["BEV036", "BEVSTD"]},
        "employed": {"value_variable_code": ["ERW041"]},
        "in_couple": _GERMAN_COUPLES,
    },
    parts=["status"],
    thousands="^1000$",
)

PUBLISHERS = tuple(each for each in list(globals().values()) if isinstance(each, Publisher))


def recognise(rows: Sequence[Sequence[str]]) -> tuple[Publisher, int] | None:
    """Whose file begins with these rows, and which of them is its header."""
    for publisher in PUBLISHERS:
        if (position := publisher.header_among(rows[:PUBLISHERS_ROWS])) is not None:
            return publisher, position
    return None
