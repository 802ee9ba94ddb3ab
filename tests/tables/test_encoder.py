import numpy as np
import pandas as pd
import pytest

from hgt_jax.errors import InputError
from hgt_jax.tables import Encoder
from hgt_jax.tables.cells.encoder import MAX_CATEGORIES

FRAME = pd.DataFrame({"age": [10, 30, 10, 30, np.nan], "team": ["red"] * 4 + ["01"]})


def test_features_are_centred_and_scaled():
    encoder = Encoder.fit(FRAME)
    assert encoder.names == ("age", "age missing", "team=red", "team=01")
    assert encoder.scales.tolist() == [10, 1, 1, 1]
    features = encoder.transform(FRAME)
    np.testing.assert_allclose(features[[0, 4]], [[-1, -0.2, 0.2, -0.2], [0, 0.8, -0.8, 0.8]])
    np.testing.assert_allclose(features.mean(axis=0), 0, atol=1e-12)


def test_later_tables_are_encoded_alike():
    later = pd.DataFrame({"team": ["RED", 1.0, "new", None], "age": 40})
    expected = [[2, -0.2, 0.2, -0.2], [2, -0.2, -0.8, 0.8], [2, -0.2, 0, 0], [2, -0.2, 0, 0]]
    np.testing.assert_allclose(Encoder.fit(FRAME).transform(later), expected)
    with pytest.raises(InputError, match='age "old" is not a number'):
        Encoder.fit(FRAME).transform(later.assign(age="old"))


def test_a_column_that_a_later_table_lacks_is_at_its_mean_and_no_gap():
    assert not Encoder.fit(FRAME).transform(FRAME[["team"]])[:, :2].any()


def test_constant_and_empty_tables_are_harmless():
    constant = pd.DataFrame({"number": [0.1] * 3, "text": "a", "gap": np.nan})
    assert not Encoder.fit(constant).transform(constant).any()
    assert Encoder.fit(FRAME).transform(FRAME[:0]).shape == (0, 4)
    assert Encoder.fit(FRAME[:0]).transform(FRAME).shape == (5, 0)
    assert Encoder.fit(FRAME[[]]).transform(FRAME).shape == (5, 0)


def test_categories_are_capped(caplog):
    frame = pd.DataFrame({"town": [f"t{number}" for number in range(100)]})
    features = Encoder.fit(frame).transform(frame)
    assert features.shape == (100, MAX_CATEGORIES)
    np.testing.assert_allclose(features.mean(axis=0), 0, atol=1e-12)
    assert "100 categories" in caplog.text
