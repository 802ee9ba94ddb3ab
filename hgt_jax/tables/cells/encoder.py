"""Covariates as centred features, so that an unknown value is simply zero."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.tables.cells.numerals import WORDS
from hgt_jax.tables.cells.text import as_text, label_key, quote
from hgt_jax.tables.notices import notify

MAX_CATEGORIES = 30


class _Number(NamedTuple):
    title: str
    mean: float
    scale: float

    @property
    def scales(self) -> dict[str, float]:
        return {self.title: self.scale}

    def encode(self, cells: pd.Series) -> np.ndarray:
        numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
        wrong = cells.notna().to_numpy() & ~np.isfinite(numbers)
        if wrong.any():
            raise InputError(
                f"{self.title} {quote(cells.iloc[int(wrong.argmax())])} is not a number, as the "
                "column's other values are. Mend it, or leave it empty."
            )
        return np.nan_to_num((numbers - self.mean) / self.scale)[:, None]


class _Categories(NamedTuple):
    title: str
    labels: tuple[str, ...]  # those that have an indicator
    shares: np.ndarray
    levels: dict[str, int]  # every category that was seen; the rare ones point past `labels`

    @property
    def scales(self) -> dict[str, float]:
        return {f"{self.title}={label}": 1.0 for label in self.labels}

    def encode(self, cells: pd.Series) -> np.ndarray:
        codes, values = pd.factorize(cells)
        levels = [self.levels.get(_category_key(value), -1) for value in values]
        level = np.array([*levels, -1])[codes, None]
        return np.where(level < 0, 0.0, (level == np.arange(len(self.labels))) - self.shares)


class _Gaps(NamedTuple):
    title: str
    share: float

    @property
    def scales(self) -> dict[str, float]:
        return {f"{self.title} missing": 1.0}

    def encode(self, cells: pd.Series) -> np.ndarray:
        return cells.isna().to_numpy()[:, None] - self.share


@dataclass(frozen=True)
class Encoder:
    """Turns covariates into features, in the same way for every later table.

    Numbers are centred and scaled, and categories become centred indicators. A gap or an unseen
    category counts as the mean; a column that had gaps also gets an indicator of them.
    """

    parts: tuple[_Number | _Categories | _Gaps, ...] = ()

    @classmethod
    def fit(cls, frame: pd.DataFrame) -> Self:
        parts: list[_Number | _Categories | _Gaps] = []
        for title, cells in frame.items():
            known = cells.dropna()
            is_numeric = pd.api.types.is_numeric_dtype(cells)
            if known.empty:  # nothing to learn from, nor a way to tell what later values will be
                parts.append(_Categories(title, (), np.zeros(0), {}))
                continue
            parts.append(_fit_number(title, known) if is_numeric else _fit_categories(title, known))
            if len(known) < len(cells):
                parts.append(_Gaps(title, 1 - len(known) / len(cells)))
        return cls(tuple(parts))

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each feature, such as "age", "team=red" or "age missing"."""
        return tuple(name for part in self.parts for name in part.scales)

    @property
    def scales(self) -> np.ndarray:
        """What each feature was divided by."""
        return np.array([scale for part in self.parts for scale in part.scales.values()])

    def transform(self, frame: pd.DataFrame) -> np.ndarray:
        """The features, shaped (rows, features). A column that the frame lacks is at its mean."""
        blocks = [
            part.encode(frame[part.title])
            if part.title in frame
            else np.zeros((len(frame), len(part.scales)))
            for part in self.parts
        ]
        return np.hstack([np.empty((len(frame), 0)), *blocks])


def _fit_number(title: str, known: pd.Series) -> _Number:
    numbers = known.to_numpy(float)
    if numbers.min() == numbers.max():  # rounding would leave a tiny spread to divide by
        return _Number(title, float(numbers[0]), max(1.0, abs(float(numbers[0]))))
    return _Number(title, float(numbers.mean()), float(numbers.std()))


def _fit_categories(title: str, known: pd.Series) -> _Categories:
    codes, values = pd.factorize(known)
    seen = pd.DataFrame({"label": [as_text(value) for value in values], "rows": np.bincount(codes)})
    keys = np.array([_category_key(value) for value in values], dtype=object)
    merged = seen.groupby(keys).agg({"label": "first", "rows": "sum"})
    merged = merged.sort_values("rows", ascending=False, kind="stable")
    if len(merged) > MAX_CATEGORIES:
        notify(
            f"{quote(title)} has {len(merged):,} categories. The {MAX_CATEGORIES} commonest are "
            "told apart, and the others count as one."
        )
    common = merged.head(MAX_CATEGORIES)
    levels = {key: level for level, key in enumerate(merged.index)}
    return _Categories(
        title, tuple(common["label"]), common["rows"].to_numpy() / len(known), levels
    )


def _category_key(value: object) -> str:
    """A table that holds only the categories "01" or "yes" has had them read as numbers."""
    key = label_key(value)
    return as_text(WORDS[key]) if key in WORDS else key.lstrip("0") or key[:1]
