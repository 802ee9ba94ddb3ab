"""graph-tool's MCMC on binary pair outcomes. It runs alone, in the Python that has graph-tool.

Usage: graph_tool_baseline.py DATA.npz LABELS.npy; it prints the seconds of each seed.
"""

import json
import sys
import time

import graph_tool.all as gt
import numpy as np

WARMUP, DRAWS, SEEDS = 15, 15, 3  # sweeps of every agent


def likeliest_types(data: dict[str, np.ndarray], seed: int) -> np.ndarray:
    agents, types = int(data["agents"]), int(data["types"])
    gt.seed_rng(seed)
    graph = gt.Graph(directed=False)
    graph.add_vertex(agents)
    outcome = graph.new_edge_property("double")
    graph.add_edge_list(
        np.column_stack([data["first"], data["second"], data["outcome"]]), eprops=[outcome]
    )
    start = graph.new_vertex_property(
        "int", np.random.default_rng(seed).integers(types, size=agents)
    )
    state = gt.BlockState(
        graph,
        b=start,
        B=types,
        deg_corr=False,
        recs=[outcome],
        rec_types=["discrete-binomial"],
        rec_params=[{"N": 1, "alpha": 1, "beta": 1}],
    )
    votes = np.zeros((agents, types))
    for sweep in range(WARMUP + DRAWS):
        # Who was paired says nothing about types, so only the outcomes count.
        state.mcmc_sweep(niter=3, d=0, allow_vacate=False, entropy_args={"adjacency": False})
        votes[np.arange(agents), state.b.a] += sweep >= WARMUP
    return votes.argmax(1)


if __name__ == "__main__":
    loaded, seconds, labels = dict(np.load(sys.argv[1])), [], []
    for seed in range(1, SEEDS + 1):
        begun = time.perf_counter()
        labels.append(likeliest_types(loaded, seed))
        seconds.append(time.perf_counter() - begun)
    np.save(sys.argv[2], labels)
    print(json.dumps(seconds))
