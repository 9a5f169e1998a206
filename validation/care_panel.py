"""`estimate care`, beside the R package msm and on panels whose intensities are known."""

from collections.abc import Iterator

import numpy as np

from microsim import Source, estimate
from validation._made_panel import MOVES, errors_in_standard_errors, made_panel
from validation.claim import Claim, public

TITLE = "Moves among care states, from a panel"
_MSM = {
    "intensity": [0.12787, 0.04250, 0.22512, 0.34261, 0.04021, 0.13062, 0.30648],
    "low": [0.11135, 0.03412, 0.16755, 0.27317, 0.01129, 0.07952, 0.23822],
    "high": [0.14684, 0.05294, 0.30247, 0.42970, 0.14324, 0.21457, 0.39429],
}
_PANELS = 8


def claims() -> Iterator[Claim]:
    columns, codes = {"person_id": "PTNUM", "age": "years", "care": "state"}, {"care": {"4": "dead"}}
    source = Source(file=public("panel/cav.csv"), columns=columns, codes=codes | {"sex": {"0": "M", "1": "F"}})
    fits = {name: estimate.care(source, moves="neighbours", covariates=name) for name in ("none", "sex")}
    for name, words, printed in (("none", "", 3968.798), ("sex", ", with sex on every intensity", 3954.777)):
        what, ours = f"-2 log-likelihood of msm's `cav` panel{words}", -2 * fits[name].log_likelihood
        yield Claim(what, f"msm: {printed}", ours, (printed - 0.01, printed + 0.01), "independent", "{:.3f}")
    found = fits["none"]["intensities"]
    for words, names in (("seven intensities", ["intensity"]), ("ends of their 95% intervals", ["low", "high"])):
        gap = max((found[name] / _MSM[name] - 1).abs().max() for name in names)
        yield Claim(f"Largest gap in the {words}", "msm's manual", gap, (0, 0.01), "independent", "{:.2%}")

    panels = (made_panel(1500, seed) for seed in range(_PANELS))
    errors = np.concatenate([errors_in_standard_errors(estimate.care(panel, moves=MOVES)) for panel in panels])
    what = f"Known intensities and effects of age and sex inside their intervals, of {len(errors)}"
    least = 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(errors))
    yield Claim(what, "95%", (np.abs(errors) < 1.96).mean(), (least, 1), "independent", "{:.1%}")
