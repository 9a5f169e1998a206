"""An invented panel with known intensities. It shares no code with the estimator."""

import numpy as np
import pandas as pd

STATES = ("well", "home", "facility", "dead")
#: For each move: women's intensity at 80, the factor for each year of age, and men's factor.
TRUTH = {
    ("well", "home"): (0.06, 1.10, 0.8),
    ("well", "dead"): (0.03, 1.10, 1.5),
    ("home", "well"): (0.20, 0.96, 1.0),
    ("home", "facility"): (0.25, 1.04, 0.8),
    ("home", "dead"): (0.12, 1.06, 1.4),
    ("facility", "dead"): (0.35, 1.04, 1.3),
}
MOVES = "well:home, home:well, home:facility"


def made_panel(people: int, seed: int, visits: int = 5) -> pd.DataFrame:
    """People of 65 to 90, seen at uneven gaps of 0.5 to 3.5 years, with exactly timed deaths."""
    random = np.random.default_rng(seed)
    male = random.random(people) < 0.5
    ages = random.uniform(65, 90, (people, 1)) + np.cumsum(random.uniform(0.5, 3.5, (people, visits)), axis=1)
    state = random.choice(3, people, p=[0.8, 0.13, 0.07])
    seen, now = np.repeat(state[:, None], visits, axis=1), ages[:, 0].copy()
    origin, destination = np.array([[STATES.index(name) for name in move] for move in TRUTH]).T
    at_80, yearly, men = np.array(list(TRUTH.values())).T
    death = np.full(people, np.inf)
    while (state < 3).any():
        # Each possible move gets a waiting time, by inverting its Gompertz cumulative hazard. The first one happens.
        rate = at_80 * yearly ** (now[:, None] - 80) * men ** male[:, None]
        reach = 1 + random.exponential(size=rate.shape) * np.log(yearly) / rate
        waits = np.log(np.maximum(reach, 1e-300)) / np.log(yearly)
        waits[origin != state[:, None]] = np.inf
        living = state < 3
        now[living] += waits.min(axis=1)[living]
        state[living] = destination[waits.argmin(axis=1)][living]
        seen = np.where(ages >= now[:, None], state[:, None], seen)
        death[living & (state == 3)] = now[living & (state == 3)]
    person, visit = np.nonzero(ages < death[:, None])
    died = np.flatnonzero(death < ages[:, -1])
    ids = np.concatenate([person, died])
    return pd.DataFrame(
        {
            "person_id": ids,
            "age": np.concatenate([ages[person, visit], death[died]]),
            "sex": np.where(male[ids], "M", "F"),
            "care": np.array(STATES)[np.concatenate([seen[person, visit], np.full(len(died), 3)])],
        }
    )


def errors_in_standard_errors(done) -> np.ndarray:
    """How far each of women's intensities at 80 and each hazard ratio lies from the truth."""
    at_80 = done["intensities"].query("age == 80 and sex == 'F'").rename(columns={"intensity": "found"})
    effects = done["effects"].rename(columns={"hazard_ratio": "found"})
    rows = pd.concat([at_80.assign(term=0), effects.assign(term=effects["covariate"].map({"age": 1, "sex": 2}))])
    truth = [TRUTH[each, to][term] for each, to, term in rows[["from", "to", "term"]].to_numpy()]
    return (np.log(rows["found"] / truth) / np.log(rows["high"] / rows["found"]) * 1.96).to_numpy()
