"""The enrollment projection in a few sentences."""

from collections.abc import Mapping

import numpy as np

from microsim.words import amount


def enrollment_verdict(metrics: Mapping[str, np.ndarray], years: range, *, expected: bool) -> list[str]:
    mean = {name: values.mean(axis=0) for name, values in metrics.items()}
    enrolled, last = mean["enrolled_end"], years[-1]

    def people(count: float) -> str:
        return amount(count, "people")

    first = f"Enrollment goes from {people(enrolled[0])} in {years[0]} to {people(enrolled[-1])} at the end of {last}"
    if mean["veterans"][-1] > 0:
        first += f", or {enrolled[-1] / mean['veterans'][-1]:.0%} of {people(mean['veterans'][-1])} veterans"
    sentences = [f"{first}."]
    if 0 < (peak := int(enrolled.argmax())) < len(years) - 1:
        sentences.append(f"It peaks in {years[peak]}, at {people(enrolled[peak])}.")
    if expected:
        sentences.append("These are expected values. They show neither sampling noise nor macro risk.")
    elif len(metrics["enrolled_end"]) >= 20:
        low, high = np.quantile(metrics["enrolled_end"][:, -1], [0.05, 0.95])
        sentences.append(f"In 90% of paths, enrollment in {last} is between {people(low)} and {people(high)}.")
    if removed := (mean["disenrolled"] + mean["disenrolled_at_start"]).sum():
        sentences.append(f"{people(removed)} enrollees are disenrolled in all.")
    if mean["pent_up"].any():
        peak = int(mean["pent_up"].argmax())
        sentences.append(f"Pent-up demand is highest at the end of {years[peak]}, at {people(mean['pent_up'][peak])}.")
    if mean["deterred_by_fee"][-1]:
        sentences.append(f"The fee deters {people(mean['deterred_by_fee'][-1])} in {last}.")
    if "spending" in mean:
        start, end = (amount(mean["spending"][at], "money") for at in (1, -1))
        sentences.append(f"Spending goes from {start} in {years[1]} to {end} in {last}.")
    return sentences
