"""What can be proven about compilation, accelerators and several devices, with none at hand."""

import gc
import json
import logging
import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest

from hgt_jax import (
    Assumptions,
    BlockModel,
    History,
    fit_em,
    infer,
    simulate,
)
from hgt_jax.inference import prediction
from hgt_jax.inference.job import Job
from hgt_jax.inference.pairs import starts
from hgt_jax.inference.pairs.em import PairData
from hgt_jax.inference.pairs.estimate import EMSpec, estimate
from hgt_jax.inference.paper import learning as paper
from hgt_jax.inference.paper.signals import SignalBeliefs
from hgt_jax.inference.sampler import sampling
from hgt_jax.inference.variational import gradient
from hgt_jax.model import Data
from hgt_jax.runtime import devices
from tests import made_up


def problem_of(agents):
    model = BlockModel("bernoulli", 2)
    problem = PairData.of(
        model, Data.of(made_up.blocks(0, agents=agents, rows=4 * agents)[0], padded=True)
    )
    return model, problem, np.full((len(problem.informed), 2, 4), 0.5, "f")


def hot_function(name):
    rng, history = np.random.default_rng(0), made_up.blocks(0)[0]
    key, terms = (
        devices.key_from(rng),
        Assumptions(family="student-t", types=2, effects=True, traits=2),
    )
    job = Job(rng, history, made_up.plain() if name == "gibbs" else terms)
    model, data, prior, _ = sampling._setup(job)
    if name in ("dense em", "sparse em"):
        model, problem, begin = problem_of(32 if name == "dense em" else 600)
        return estimate, EMSpec(model, 200), problem, begin, 1e-3
    if name == "spectral starts":
        model, problem, _ = problem_of(600)
        return starts.spectral_labels, (model, 4), key, problem
    if name == "signals":
        model, problem, begin = problem_of(32)
        return paper.fit_and_update, model, SignalBeliefs.prior(32, 2), problem, begin
    if name == "gibbs":
        [(spec, arguments)] = sampling._in_closed_form(job).calls()
        return sampling.gibbs, spec._replace(dispersed=True), *arguments
    if name == "sweeps":
        spec, arguments = sampling._with_terms(job).calls()[0]
        return sampling.sample_terms, spec, *arguments
    if name == "gradient":
        order = np.arange(len(data.members))
        return gradient.gradient_em, model, key, data, order, prior, np.zeros((32, 2)), {}
    fitted = infer(history, made_up.plain())
    return prediction.expected_rows, fitted.model, fitted.draws, data, fitted.prior


def calls_to_the_host(function, static, *arrays):
    """The marks of a call to the host in the function, as it is lowered for CUDA."""
    traced = jax.jit(devices._with_keys, static_argnums=(0, 1)).trace(function, static, *arrays)
    text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "func.func public @main" in text
    marks = ("callback", "infeed", "outfeed", "stablehlo.send", "lapack")
    return [mark for mark in marks if mark in text]


@pytest.mark.parametrize(
    "name",
    [
        "dense em",
        "sparse em",
        "spectral starts",
        "signals",
        "gibbs",
        "sweeps",
        "gradient",
        "prediction",
    ],
)
def test_hot_functions_lower_for_cuda_with_no_call_to_the_host(name):
    assert not calls_to_the_host(*hot_function(name))


def test_a_callback_inside_a_fit_would_be_noticed():
    def with_callback(spec, *arrays):
        elbo = estimate(spec, *arrays).elbo
        return jax.pure_callback(np.abs, jax.typeof(elbo), elbo)

    arguments = hot_function("dense em")[1:]
    try:
        assert calls_to_the_host(with_callback, *arguments) == ["callback"]
    except ValueError as error:  # with no GPU at hand, JAX may not even lower a callback for one
        assert "lowering platform cuda" in str(error)


def test_a_fit_copies_no_argument_to_the_device_again():
    model, problem, begin = problem_of(600)
    arguments = jax.device_put((problem, begin, 1e-3))
    run = devices.compiled(estimate, "large")
    with jax.transfer_guard("disallow"):
        fit = run(EMSpec(model, 200), *arguments)
    assert np.isfinite(fit.elbo)


def test_compilations_grow_with_the_logarithm_of_a_study(caplog):
    def compilations():
        said = (record.getMessage() for record in caplog.records)
        return sum(each.startswith("Finished XLA compilation") for each in said)

    jax.clear_caches()
    rng, history, counts = np.random.default_rng(0), History.of(), []
    with jax.log_compiles(), caplog.at_level(logging.WARNING):
        for batch, agents in enumerate(range(25, 49)):
            outcome = rng.random(agents) < 0.5
            history = history.extend(
                History.of(
                    *made_up.pairs(rng, agents, agents), outcome, n_agents=agents, batch=batch
                )
            )
            infer(history, made_up.plain(types=2)).moments([0], [1])
            counts.append(compilations())
    # The roster doubles and the history grows 35-fold: the sampler meets one new size.
    assert counts[-1] - counts[0] == 1
    assert counts[-1] == counts[-15]


def test_a_large_growing_study_is_laid_out_in_few_shapes():
    rng, model, shapes = np.random.default_rng(0), BlockModel("bernoulli", 2), set()
    history = History.of()
    for agents in np.linspace(300, 4800, 150).astype(int):
        pairs = made_up.pairs(rng, agents, agents // 6)
        history = history.extend(History.of(*pairs, rng.random(agents // 6) < 0.3, n_agents=agents))
        problem = PairData.of(model, Data.of(history, padded=True))
        shapes.add(tuple(map(np.shape, jax.tree.leaves(problem))))
    assert len(shapes) <= 2 * np.log2(len(history))


@pytest.mark.slow
def test_an_accelerators_lanes_give_the_results_of_single_calls(monkeypatch):
    alone = simulate("k2", "hgt", reps=5)
    monkeypatch.setattr(devices, "_CPU_LANES", 4)
    np.testing.assert_allclose(simulate("k2", "hgt", reps=5)["regret"], alone["regret"])


def test_refits_leave_nothing_behind():
    def leftovers():
        gc.collect()
        return len(jax.live_arrays()), devices.compiled(estimate, "large")._cache_size()

    history, _ = made_up.blocks(0)
    fit_em(history, 2)
    before = leftovers()
    for seed in range(200):
        fit_em(history, 2, seed=seed)
    assert leftovers() == before


SHARDED = """
import json, sys, time, jax
devices, processes, process, port = map(int, sys.argv[1:])
jax.config.update("jax_num_cpu_devices", devices)
if processes > 1:
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(address, processes, process, coordinator_bind_address=address)
import hgt_jax
from tests import made_up
fit = hgt_jax.fit_em(made_up.blocks(0)[0], 2, devices=jax.devices())
if process == 1:
    time.sleep(35)  # longer than a collective waits
table = hgt_jax.simulate("k2", ["hgt", "pooled"], reps=3, chunk=2)
print(json.dumps([jax.device_count(), float(fit.elbo), table["regret"].tolist()]))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("local", "processes"),
    [(4, 1), (1, 2)],
    ids=["4 devices", "2 processes"],
)
def test_sharding_changes_no_result(local, processes, pytestconfig):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    direct = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    workers = [
        subprocess.Popen(
            [sys.executable, "-c", SHARDED, *map(str, (local, processes, process, port))],
            stdout=subprocess.PIPE,
            text=True,
            cwd=pytestconfig.rootpath,
            env=direct,
        )
        for process in range(processes)
    ]
    try:
        outputs = [worker.communicate(timeout=240)[0] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    for output in outputs:
        count, elbo, regret = json.loads(output.splitlines()[-1])
        assert count == local * processes
        assert elbo == pytest.approx(fit_em(made_up.blocks(0)[0], 2).elbo, abs=1e-3)
        assert regret == simulate("k2", ["hgt", "pooled"], reps=3)["regret"].tolist()
