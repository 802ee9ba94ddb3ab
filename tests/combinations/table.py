"""Command lines in which every two options meet. A new option joins by one line of a table here.

Each line lists choices that exclude each other, the default first. `world.py` writes the files
that they name, and `checker.py` knows what each rule means.
"""

import functools
import itertools
import os

from allpairspy import AllPairs

# One of each kind by default, since every model is compiled. HGT_EVERY_FAMILY=1 adds the others.
FAMILIES = ["gaussian", "student-t", "binomial --trials tries", "negative-binomial"]
if os.environ.get("HGT_EVERY_FAMILY"):
    FAMILIES += ["bernoulli", "gaussian-per-cell", "student-t-8", "poisson"]

NOT_PLAIN = ["student-t", "student-t-8", "negative-binomial"]

TERMS = [
    ["", "--effects"],
    ["", "--traits 1"],
    ["", "--shifts"],
    ["", "--extremes --mix --likeness"],
    ["", "--half-life 0.7"],
    ["", "--covariate hours"],
    ["", "--agent-covariate age"],
    ["", "--inference variational"],
]
# What changes the compiled model.
MODEL = [
    [f"--family {family}" for family in FAMILIES],
    ["--size 2", "--size 3", "--size 3:4"],
    ["", "--ordered", "--side-column role"],
    ["", "--tasks tasks.csv"],
    ["", "--known-types known"],
    *TERMS,
]
RULES = [
    ["", "--leftover join", "--leftover sit-out", "--load 0:1 --teams N", "--load 1:2 --teams N"],
    [
        "",
        "--no-repeat",
        "--no-repeat-within 1",
        "--no-repeat-team",
        "--fewest-repeats",
        "--rounds 2",
    ],
    ["", "--absent Away"],
    ["", "--forbid forbid1.csv --forbid forbid2.csv"],
    ["", "--require require.csv"],
    ["", "--allow allow.csv"],
    ["", "--fixed fixed.csv"],
    ["", "--within campus"],
    ["", "--across subject"],
    ["", "--apart captain"],
    ["", "--together twins"],
    ["", "--no-lone language"],
    ["", "--balance hand", "--balance score"],
    ["", "--goal fair"],
    ["", "--solver networkx"],
]
COMMANDS = ["suggest", "predict", "fit", "report", "replay"]
PAPERS = [f"--policy {name}" for name in ("hgt", "greedy", "thompson", "ucb", "offline")]
USE = [COMMANDS, ["--policy pooled", *PAPERS, "--policy random"], ["", "--minimize"], *RULES]

EVERY_RULE = [choice for choices in RULES for choice in choices if choice]

BEYOND_PAIRS = ["--size 3", "--size 3:4", "--tasks", "--leftover join"]
# The two options of a line are refused together, by name.
REFUSED = [
    ("--side-column", "--size 3:4"),
    ("--side-column", "--leftover join"),
    *itertools.product(["--solver networkx", *PAPERS], BEYOND_PAIRS),
    *itertools.product(PAPERS, [f"--family {name}" for name in FAMILIES if name in NOT_PLAIN]),
]
# The first does without the second, and a notice says so.
UNUSED = list(itertools.product(PAPERS, [choices[1] for choices in TERMS]))
# These commands take no rules, except replay, which meets each in test_rules.py.
FOREIGN = list(itertools.product(["predict", "fit", "replay"], EVERY_RULE))


def has(choices, words):
    return any(f"{choice} ".startswith(f"{words} ") for choice in choices)


@functools.cache
def _clash(one, other):
    return any(has([one, other], a) and has([one, other], b) for a, b in REFUSED + UNUSED + FOREIGN)


def can_meet(choices):
    return not any(_clash(*two) for two in itertools.combinations(filter(None, choices), 2))


def meetings(row):
    return set(itertools.combinations(row, 2))


def every_meeting(factors):
    twos = (itertools.product(*two) for two in itertools.combinations(factors, 2))
    return {two for two in itertools.chain(*twos) if all(two) and can_meet(two)}


def _mended(factors, row, beside=()):
    """The row with the default in place of each choice that cannot meet an earlier one."""
    kept = list(beside)
    for choices, choice in zip(factors, row, strict=True):
        kept.append(choices[0] if any(_clash(other, choice) for other in kept) else choice)
    return tuple(filter(None, kept[len(beside) :]))


def fewest(candidates, wanted):
    """Take the row with the most meetings that are still wanted, until none has any."""
    bits = {two: 1 << index for index, two in enumerate(wanted)}
    covers = {row: sum(bits.get(two, 0) for two in meetings(row)) for row in candidates}
    left, chosen = sum(bits.values()), []
    while left & covers[best := max(covers, key=lambda row: (covers[row] & left).bit_count())]:
        chosen.append(best)
        left &= ~covers[best]
    return chosen


def _turned(factors, turns):
    """allpairspy's tables with the choices in several orders, to make up for mended rows."""
    for turn in range(turns):
        order = [
            choices[turn % len(choices) :] + choices[: turn % len(choices)] for choices in factors
        ]
        yield from AllPairs(order)


@functools.cache
def rows():
    """Few models, each put to several uses, so that every two options meet and little compiles."""
    choosy = [PAPERS[0], "--solver networkx"]  # each needs models that suit it
    tables = itertools.product(["", *choosy], _turned(MODEL, 6))
    suited = ((use, *_mended(MODEL, model, [use])) for use, model in tables)
    models = [model for _, *model in fewest(suited, every_meeting([choosy, *MODEL]))]
    uses = [[command, *use] for use in _turned(USE[1:], 2) for command in COMMANDS]
    joined = ((*model, *_mended(USE, use, model)) for model in models for use in uses)
    return sorted(fewest(joined, every_meeting(MODEL + USE)))
