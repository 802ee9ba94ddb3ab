"""The roster's columns as the rules ask for them, with a cell for every agent."""

import dataclasses
import logging

import numpy as np
import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.messages import Message, Option
from hgt_jax.study.record import Record, needs_roster
from hgt_jax.tables import Roster

logger = logging.getLogger("hgt_jax")


@dataclasses.dataclass(frozen=True)
class Survey:
    """Each method takes the option that asks, whose value is the title of a column."""

    record: Record
    present: np.ndarray

    def labels(self, option: Option, *, is_needed: bool = False) -> np.ndarray:
        """As text. If a value `is_needed`, an empty cell of someone present is refused."""
        cells = self._for_all(option, self._roster(option).labels(option.value))
        for agent in np.flatnonzero(self.present & pd.isna(cells) & is_needed).tolist():
            name = self.record.names[agent]
            raise InputError(f'The roster has no "{option.value}" for {name}. Fill it in.')
        return cells

    def values(self, option: Option) -> np.ndarray:
        """As numbers if they are, and otherwise as text."""
        return self._for_all(option, self._roster(option).values(option.value))

    def _roster(self, option: Option) -> Roster:
        if self.record.roster is None:
            raise needs_roster(option.value)
        return self.record.roster

    def _for_all(self, option: Option, column: pd.Series) -> np.ndarray:
        cells = column.reindex(range(len(self.present))).to_numpy()
        if pd.isna(cells[self.present]).all():
            logger.warning(Message(option, " has no effect: that column is empty."))
        return cells
