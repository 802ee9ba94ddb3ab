"""What an analyst would write for `hgt fit --types 3 --json`: pandas, then sparse EM in SciPy."""

import json
import sys

import numpy as np
import pandas as pd
from scipy import sparse, special

rows = pd.read_csv(sys.argv[1])
ends, names = pd.factorize(pd.concat([rows["agent_a"], rows["agent_b"]]))
both = np.tile(rows["outcome"].to_numpy(float), 2), (ends, np.roll(ends, len(rows)))
wins, losses = sparse.csr_array(both), sparse.csr_array((1 - both[0], both[1]))
wins.eliminate_zeros(), losses.eliminate_zeros()
fits = []
for q in np.random.default_rng(0).dirichlet([1] * 3, (4, len(names))):
    for _ in range(100):
        won, lost, shares = wins @ q, losses @ q, q.mean(0)
        theta = q.T @ won / (q.T @ (won + lost))
        logits = won @ np.log(theta) + lost @ np.log1p(-theta)
        last, q = q, (q + special.softmax(logits + np.log(shares), axis=1)) / 2
    fits.append((np.sum(last * (logits / 2 + np.log(shares)) + special.entr(last)), last))
best = max(fits, key=lambda fit: fit[0])[1]
print(json.dumps({"agents": dict(zip(names, best.tolist(), strict=True))}))
