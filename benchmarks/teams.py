"""Forming teams: against the exact optimum, against HiGHS and annealing, and at scale.

python -m benchmarks.teams [--quick] [small] [medium] [large] [rounds]
"""

import argparse
import time
from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from benchmarks.teams_baseline import annealing, assignment_program, set_partitioning
from benchmarks.timing import peak_mib
from hgt_jax.matching import Rules, form_teams

WORLDS = "types and traits", "unrelated pairs", "whole-team effects"


class World(NamedTuple):
    """Drawn values: the fit of each two agents, and for one world effects of the whole team."""

    factors: np.ndarray  # agents × features; two agents fit by the product of theirs
    signs: np.ndarray
    link: np.ndarray | None
    weights: np.ndarray | None  # the table of fits, where it is small enough to hold

    @classmethod
    def draw(cls, rng: np.random.Generator, name: str, n_agents: int) -> "World":
        factors = np.hstack(
            [np.eye(4)[rng.integers(4, size=n_agents)], rng.normal(0, 0.5, (n_agents, 3))]
        )
        signs, weights = rng.choice([-1.0, 1.0], 7), None
        if n_agents <= 500:
            weights = (factors * signs) @ factors.T
        if name == "unrelated pairs":
            weights = np.triu(rng.normal(size=(n_agents, n_agents)), 1)
            weights += weights.T
        link = rng.normal(size=n_agents) if name == "whole-team effects" else None
        return cls(factors, signs, link, weights)

    def value(self, members: np.ndarray, task: None = None) -> np.ndarray:
        """Of teams that all have one size."""
        if self.weights is None:
            own = self.factors[members]
            total = ((own.sum(axis=1) ** 2 - (own**2).sum(axis=1)) * self.signs).sum(axis=1) / 2
        else:
            mates = self.weights[members[:, :, None], members[:, None]].sum(axis=(1, 2))
            total = (mates - self.weights.diagonal()[members].sum(axis=1)) / 2
        return total if self.link is None else total + 2 * self.link[members].min(axis=1)

    def given(self) -> np.ndarray | Callable:
        """What the solver is told: the pair weights if they are all there is, else the function."""
        return self.value if self.link is not None or self.weights is None else self.weights

    def at_random(self, rng: np.random.Generator, size: int) -> float:
        deals = rng.permuted(np.tile(np.arange(len(self.factors)), (200, 1)), axis=1)
        return float(self.value(deals.reshape(-1, size)).sum() / len(deals))


def timed(work: Callable, *arguments: object, **options: object) -> tuple:
    began = time.process_time()
    return work(*arguments, **options), time.process_time() - began


def spread(numbers: list[float], form: str) -> str:
    return f"{np.median(numbers):{form}} ({min(numbers):{form}} to {max(numbers):{form}})"


def drawn_rules(rng: np.random.Generator, n_agents: int, size: int) -> tuple[Rules, np.ndarray]:
    """Feuds, a required pair, two columns; and every team that they permit, found plainly."""
    order, everyone = rng.permutation(n_agents), np.arange(n_agents)
    feuds = np.array([rng.choice(order[1:], 2, replace=False) for _ in range(rng.integers(3, 20))])
    leads, minority = (
        np.isin(everyone, rng.choice(n_agents, k, False))
        for k in (n_agents // 6, rng.choice([0, 8]))
    )
    rules = Rules(
        n_agents,
        size=size,
        forbidden={"feuds": feuds},
        required=[order[:2]],
        apart={"lead": np.where(leads, 1, np.nan)},
        no_lone={"minority": np.where(minority, 1, np.nan)},
    )
    teams = np.array(list(combinations(range(n_agents), size)))
    valid = (leads[teams].sum(axis=1) <= 1) & (minority[teams].sum(axis=1) != 1)
    valid &= np.isin(teams, order[:2]).sum(axis=1) != 1
    for feud in feuds:
        valid &= np.isin(teams, feud).sum(axis=1) < 2
    return rules, teams[valid]


def small(quick: bool) -> None:
    """24 agents in threes or fours under drawn rules, with values as a black box."""
    shortfalls, proofs, seconds, rng = [], 0, [], np.random.default_rng(0)
    while len(shortfalls) < (2 if quick else 50):
        size, n_agents = 3 + len(shortfalls) % 2, 12 if quick else 24
        world = World.draw(rng, WORLDS[len(shortfalls) % 3], n_agents)
        rules, teams = drawn_rules(rng, n_agents, size)
        if (best := set_partitioning(teams, world.value(teams), rules.n_agents)) is None:
            continue
        found, took = timed(form_teams, world.value, rules)
        shortfalls.append(max(best - found.value, 0) / abs(best - world.at_random(rng, size)))
        proofs, seconds = proofs + found.optimal, [*seconds, took]
    print(
        f"24 agents: optimal in {sum(s < 1e-6 for s in shortfalls)} of {len(shortfalls)}, "
        f"proved in {proofs}; at worst {max(shortfalls):.2%} of the gain short; "
        f"{spread(seconds, '.2f')} s"
    )


def medium(quick: bool) -> None:
    """Fours, with a twentieth of the time that annealing takes. Gains are over random teams."""
    for n_agents in (32,) if quick else (120, 300):
        for index, name in enumerate(WORLDS):
            rng = np.random.default_rng([n_agents, index])
            world, steps = World.draw(rng, name, n_agents), 2000 if quick else 600_000
            base = world.at_random(rng, 4)
            teams, took = timed(annealing, rng, world.value, n_agents, 4, steps)
            gain = world.value(teams).sum() - base
            rules, limit = Rules(n_agents, size=4), 1.0 if quick else took / 20
            runs = [
                timed(form_teams, world.given(), rules, seed=s, time_limit=limit) for s in range(3)
            ]
            shares = [(found.value - base) / gain for found, _ in runs]
            print(
                f"{n_agents} agents, {name}: annealing gains {gain:.1f} in {took:.1f} s; we gain "
                f"{spread(shares, '.3f')} times that in "
                f"{spread([seconds for _, seconds in runs], '.2f')} s"
            )
            if index == 0 and not quick:
                teams, took = timed(assignment_program, world.weights, 4, took)
                result = (
                    "finds no teams"
                    if teams is None
                    else f"gains {world.value(teams).sum() - base:.1f}"
                )
                print(f"{n_agents} agents, {name}: HiGHS {result} in {took:.1f} s")


def large(quick: bool) -> None:
    """Fours with a balanced column and feuds, at a size and at ten times that."""
    seconds = []
    for n_agents in (44, 440) if quick else (1000, 10_000):
        rng = np.random.default_rng(n_agents)
        world = World.draw(rng, "whole-team effects", n_agents)
        feuds, house = rng.permutation(n_agents).reshape(-1, 2), rng.choice(list("ab"), n_agents)
        rules = Rules(n_agents, size=4, forbidden={"feuds": feuds}, balance={"house": house})
        found, took = timed(form_teams, world.value, rules, effort=0.1 if quick else 1.0)
        seconds.append(took)
        gain = (found.value - world.at_random(rng, 4)) / len(found.members)
        print(f"{n_agents:,} agents: {took:.1f} s, a gain of {gain:.2f} per team")
    print(f"That is {seconds[1] / seconds[0]:.1f} times as long, in {peak_mib():.0f} MiB")


def rounds(quick: bool) -> None:
    """Rounds with no repeat, asked for one at a time with another seed each."""
    sizes = [
        (8, 2),
        (12, 3),
        (15, 3),
        (18, 3),
        (20, 4),
        (24, 4),
        (28, 4),
        (30, 4),
        (32, 4),
        (30, 5),
    ]
    for n_agents, size in sizes[:2] if quick else sizes:
        past, batch, seconds = [], [], []
        while True:
            rules = Rules(n_agents, size=size, past=past, past_batch=batch, fewest_repeats=True)
            found, took = timed(form_teams, None, rules, seed=len(seconds))
            if found.notes:
                break
            past, batch = past + found.members.tolist(), batch + [len(seconds)] * len(found.members)
            seconds.append(took)
        print(f"{n_agents} in {size}s: {len(seconds)} rounds, {spread(seconds, '.2f')} s each")


def main() -> None:
    # The large part comes first, so that the process's peak memory is its own.
    parts = {part.__name__: part for part in (large, small, medium, rounds)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.quick)


if __name__ == "__main__":
    main()
