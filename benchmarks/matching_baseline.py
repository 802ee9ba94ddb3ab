"""The matching baseline: the paper's agent-level integer program, given whole to HiGHS."""

import highspy
import numpy as np


def agent_level_program(
    weights: np.ndarray,
    low: int | np.ndarray,
    high: int | np.ndarray,
    pairs: int,
    gap: float,
    time_limit: float,
) -> tuple[np.ndarray, float, float]:
    """The best `pairs` pairs with each load from `low` to `high`, their value, and its bound.

    There is one binary variable per pair of agents. If HiGHS finds no valid answer in time, the
    pairs are empty and the value is -inf.
    """
    n_agents = len(weights)
    candidates = np.column_stack(np.triu_indices(n_agents, 1))
    size, costs = len(candidates), weights[tuple(candidates.T)].astype(float)
    row_low = np.append(np.full(n_agents, low, float), pairs)
    row_high = np.append(np.full(n_agents, high, float), pairs)
    rows = np.column_stack([candidates, np.full(size, n_agents)])
    if row_low[:-1].sum() == row_high[:-1].sum() == 2 * pairs:
        # Fixed loads imply the number of pairs, and that dense row slows HiGHS down.
        rows, row_low, row_high = candidates, row_low[:-1], row_high[:-1]

    highs = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": gap, "time_limit": time_limit}
    # Presolve finds nothing to remove from a complete graph.
    options |= {"presolve": "off", "mip_heuristic_run_feasibility_jump": False}
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    none = np.empty(0, np.int32)
    highs.addRows(len(row_low), row_low, row_high, 0, none, none, np.empty(0))
    starts = np.arange(0, rows.size, rows.shape[1], dtype=np.int32)
    matrix = starts, rows.ravel().astype(np.int32), np.ones(rows.size)
    highs.addCols(size, costs, np.zeros(size), np.ones(size), rows.size, *matrix)
    highs.changeColsIntegrality(size, np.arange(size, dtype=np.int32), np.ones(size, np.uint8))
    highs.run()

    solution, bound = highs.getSolution(), highs.getInfo().mip_dual_bound
    if not solution.value_valid:
        return candidates[:0], -np.inf, bound
    chosen = np.array(solution.col_value) > 0.5
    return candidates[chosen], float(costs[chosen].sum()), bound
