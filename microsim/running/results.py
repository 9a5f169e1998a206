"""What paths produce: a batch at a time, and then all together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from microsim.engine.ledger import Ledger, Output
from microsim.errors import InputError


def kept_by_path(output: Output) -> bool:
    return output.paired or not output.by


@dataclass
class Batch:
    """Consecutive paths. Large breakdowns keep only their mean and spread, so that memory stays flat."""

    paths: range
    #: For each metric and paired breakdown: paths x years x its own axes.
    values: dict[str, np.ndarray]
    #: For each other breakdown: the mean, and the sum of squared deviations from it, stacked.
    moments: dict[str, np.ndarray]

    @classmethod
    def of(cls, paths: range, ledgers: Iterable[Ledger]) -> "Batch":
        batch = cls(paths, {}, {})
        for done, ledger in enumerate(ledgers):
            for name, values in ledger.values.items():
                if kept_by_path(ledger.outputs[name]):
                    if not done:
                        batch.values[name] = np.empty((len(paths), *values.shape))
                    batch.values[name][done] = values
                else:
                    _pool(batch.moments, name, done, values, 0.0, 1)
        for name, values in (batch.values | batch.moments).items():
            if not np.isfinite(values).all():
                raise InputError(
                    f"The output '{name}' is infinite or not a number in paths {paths[0]} to {paths[-1]}. "
                    "Look for a division by zero or an extreme rate in the scenario or its custom processes."
                )
        return batch


def _pool(
    moments: dict[str, np.ndarray],
    name: str,
    before: int,
    mean: np.ndarray,
    squares: np.ndarray | float,
    added: int,
) -> None:
    """Chan's update, which does not lose a small spread around a large mean."""
    if not before:
        moments[name] = np.zeros((2, *mean.shape))
    gap = mean - moments[name][0]
    moments[name][0] += gap * (added / (before + added))
    moments[name][1] += squares + gap * gap * (before * added / (before + added))


@dataclass(frozen=True)
class Results:
    years: range
    outputs: dict[str, Output]
    count: int
    values: dict[str, np.ndarray]
    moments: dict[str, np.ndarray]

    @classmethod
    def of(cls, batches: Iterable[Batch], outputs: Sequence[Output], years: range) -> "Results":
        """From batches in order of path."""
        parts: list[dict[str, np.ndarray]] = []
        moments: dict[str, np.ndarray] = {}
        count = 0
        for batch in batches:
            parts.append(batch.values)
            for name, (mean, squares) in batch.moments.items():
                _pool(moments, name, count, mean, squares, len(batch.paths))
            count += len(batch.paths)
        values = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return cls(years, {output.name: output for output in outputs}, count, values, moments)

    @property
    def metrics(self) -> dict[str, np.ndarray]:
        """Each metric as paths x years."""
        return {name: self.values[name] for name, output in self.outputs.items() if not output.by}

    def paths_frame(self) -> pd.DataFrame:
        metrics = self.metrics
        cells = len(self.years) * len(metrics)
        names = np.tile(np.arange(len(metrics), dtype=np.int16), self.count * len(self.years))
        return pd.DataFrame(
            {
                "path": np.repeat(np.arange(self.count, dtype=np.int32), cells),
                "year": np.tile(np.repeat(np.array(self.years, np.int32), len(metrics)), self.count),
                "metric": pd.Categorical.from_codes(names, list(metrics)),
                "value": np.stack(list(metrics.values()), axis=-1).ravel(),
            }
        )

    def breakdown_frame(self, name: str) -> pd.DataFrame:
        """`year`, the breakdown's axes, and `mean, sd, se` over paths."""
        output = self.outputs[name]
        if name in self.moments:
            mean, squares = self.moments[name]
        else:
            mean, squares = self.values[name].mean(axis=0), self.values[name].var(axis=0) * self.count
        sd = np.sqrt(squares / (self.count - 1)) if self.count > 1 else np.full_like(mean, np.nan)
        index = pd.MultiIndex.from_product([self.years, *map(list, output.by.values())], names=["year", *output.by])
        frame = index.to_frame(index=False).assign(
            mean=mean.ravel(), sd=sd.ravel(), se=sd.ravel() / np.sqrt(self.count)
        )
        if output.ends_only:
            frame = frame[frame["year"].isin([self.years[0], self.years[-1]])].reset_index(drop=True)
        return frame
