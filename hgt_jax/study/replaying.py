"""A study's results as a world in which policies can be compared."""

import dataclasses

import pandas as pd

from hgt_jax.errors import InputError
from hgt_jax.experiments.entries import Policies, check_repetitions, labelled
from hgt_jax.experiments.recipes import EFFORT
from hgt_jax.experiments.replay import Recorded, replay_record
from hgt_jax.messages import Message, Option
from hgt_jax.options import catalogue
from hgt_jax.policies import make_policy
from hgt_jax.study.inputs.request import Request
from hgt_jax.study.inputs.rules import any_number_on, make_rules, read_work
from hgt_jax.study.learner import Learner, name_unused_options

TO_AVERAGE = Message(
    "It takes no ratings. For members' own outcomes, use ",
    *(Option("average", True), " in place of ", Option("individual"), "."),
)


def replay(
    learner: Learner, request: Request, policies: Policies, batches: int, reps: int, progress: bool
) -> pd.DataFrame:
    """What `Study.replay` returns."""
    learner.need_outcomes()
    setup, record = learner.setup, learner.record
    if record.own is not None:
        raise InputError("A replay needs one outcome for each team. ", TO_AVERAGE)
    check_repetitions(reps, setup.seed)
    for setting in catalogue.NEXT_BATCH_ONLY:
        if getattr(request, setting.name) is not setting.default:
            raise InputError("A replay has no use for ", Option(setting.name), ". Leave it out.")
    tasks, work = read_work(request, record)
    if unknown := tasks[len(record.tasks) :]:
        raise InputError(
            f'The results hold no team on the task "{unknown[0]}", so it cannot be replayed. '
            "Take it out of ",
            Option("tasks"),
            ".",
        )
    allowed = None if request.allow is None else record.read_teams(request.allow)
    at_the_start = dataclasses.replace(record, history=record.history.select(slice(0)))
    work = work or any_number_on(range(len(tasks)), record)
    rules = make_rules(request, at_the_start, work, allowed)
    made = {
        label: make_policy(
            policy,
            record.assumptions,
            batches=batches,
            clip=setup.clip,
            effort=EFFORT * setup.effort,
        )
        for label, policy in labelled(policies, rules.only_pairs).items()
    }
    name_unused_options(setup, made.values())
    world = Recorded.of(record.history, rules, batches, request.no_repeat)
    return replay_record(
        world, made, reps, setup.seed, progress, minimize=record.assumptions.minimize
    )
