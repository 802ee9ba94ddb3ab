"""BayBE's default Gaussian process on a table of teams: `baybe_baseline.py SEEN ASKED [sides]`.

It needs an environment of its own, with `pip install baybe`. Members are columns of 0 and 1, or
one category per side; the task is a category. It prints each asked team's expected outcome.
"""

import sys

import pandas as pd
from baybe.parameters import CategoricalParameter, NumericalDiscreteParameter
from baybe.searchspace import SearchSpace
from baybe.surrogates import GaussianProcessSurrogate
from baybe.targets import NumericalTarget

AT_ONCE = 2500  # teams to predict; 22,000 in one call need more than 20 GiB

if __name__ == "__main__":
    seen, asked = map(pd.read_csv, sys.argv[1:3])
    both = pd.concat([seen, asked], ignore_index=True)
    places = list(both.filter(like="agent_"))
    categories = places * ("sides" in sys.argv[3:]) + ["task"] * ("task" in both)
    table = both[categories].astype(str)
    parameters = [
        CategoricalParameter(name, sorted(set(table[name])), encoding="OHE") for name in categories
    ]
    if "sides" not in sys.argv[3:]:
        for agent in sorted(set(both[places].stack().dropna())):
            table[agent] = (both[places] == agent).any(axis=1).astype(float)
            parameters.append(NumericalDiscreteParameter(agent, (0.0, 1.0)))
    space = SearchSpace.from_dataframe(table.drop_duplicates(), parameters)
    surrogate = GaussianProcessSurrogate()
    measured = table[: len(seen)].assign(outcome=seen["outcome"])
    surrogate.fit(space, NumericalTarget("outcome").to_objective(), measured)
    expected = pd.concat(
        surrogate.posterior_stats(table[start : start + AT_ONCE], stats=["mean"])
        for start in range(len(seen), len(table), AT_ONCE)
    )
    print(expected.set_axis(["expected"], axis=1).to_csv(index=False))
