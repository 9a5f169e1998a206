"""The VBT report's printed cells, and reviews of simulated experience."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from data.monitoring.make_example import make_lives, simulate
from microsim import monitor
from microsim.studies.monitoring.moments import Rules, position, uncapped_credibility
from validation.claim import ROOT, Claim

TITLE = "Table monitoring"
_REVIEWS, _REVIEWS_OF_A_WRONG_TABLE = 30, 5


def claims() -> Iterator[Claim]:
    printed = pd.read_csv(ROOT / "tests/published/vbt/published_cells.csv")
    ratio, sd = printed["actual_amount"] / printed["expected_amount"], printed["std_dev"]
    credibility = uncapped_credibility(ratio, sd, Rules())
    agree = (np.asarray(position(ratio - 1.96 * sd, ratio + 1.96 * sd, credibility)) == printed["position"]).sum()
    yield Claim("Cells in the printed position", "The 38 legible in appendix C", agree, (38, 38), "independent")
    gap, reference = (credibility - printed["uncapped_credibility"]).abs().max(), "Appendix C, from rounded inputs"
    yield Claim("Largest gap in credibility before capping", reference, gap, (0, 0.04), "independent", "{:.2f}")

    lives, random = make_lives(), np.random.default_rng(1)
    reviews = [monitor(simulate(lives, 1.0, random)) for _ in range(_REVIEWS)]
    cells = pd.concat(found.cells for found in reviews).query("credibility == 1")
    for name, prefix in (("normal", ""), ("gamma", "gamma_")):
        covered = cells.eval(f"{prefix}low <= 1 <= {prefix}high")
        yield _share(f"A correct table: {name} intervals that hold 100%, of {len(cells):,}", covered, 0.95)
    stated = np.mean([found.triggers["false_alarm_chance"][0] for found in reviews])
    breached = [found.breached for found in reviews]
    yield _share(f"A correct table: breaches in {_REVIEWS} reviews, beside their stated chance", breached, stated)
    proposed = np.mean([(found.factors["factor"] != 1).any() for found in reviews])
    yield Claim("A correct table: reviews that propose a factor", "Few", proposed, (0, 0.3), "independent", "{:.0%}")

    wrong = [monitor(simulate(lives, 1 / 1.1, random)) for _ in range(_REVIEWS_OF_A_WRONG_TABLE)]
    failing = (pd.concat(found.cells for found in wrong).query("credibility == 1")["position"] == "Above").mean()
    yield Claim("A table 10% too high: cells found too high", "Nearly all", failing, (0.95, 1), "independent", "{:.1%}")
    factor = np.mean([found.factors["factor"] for found in wrong])
    yield Claim("A table 10% too high: mean factor", "0.909", factor, (0.904, 0.914), "independent", "{:.3f}")


def _share(what: str, happened: pd.Series | list[bool], chance: float) -> Claim:
    margin = 3 * np.sqrt(chance * (1 - chance) / len(happened))
    return Claim(what, f"{chance:.0%}", np.mean(happened), (chance - margin, chance + margin), "independent", "{:.1%}")
