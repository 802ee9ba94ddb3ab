import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests import made_up


def table(text):
    return pd.read_csv(io.StringIO(text), dtype={"agent_a": str, "agent_b": str})


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.slow
def test_three_rounds_in_workbooks(hgt, tmp_path):
    names = ["007", "NA", "=1+1", "<b>", "Zoë"] + [f"pupil {number}" for number in range(26)]
    book = openpyxl.Workbook()
    for name in ["Agent", *names]:
        book.active.append([name])
        book.active.cell(book.active.max_row, 1).data_type = "s"
    book.save("class.xlsx")
    weeks, seen = [], set()
    for week in (1, 2, 3):
        before = [(tmp_path / name).read_bytes() for name in weeks]
        line = f"suggest {' '.join(weeks)} --roster class.xlsx --no-repeat -o week{week}.xlsx"
        assert hgt(line) == ""
        assert before == [(tmp_path / name).read_bytes() for name in weeks]
        weeks.append(f"week{week}.xlsx")
        book = openpyxl.load_workbook(weeks[-1])
        for batch, first, second, _, outcome, *_ in book.active.iter_rows(min_row=2):
            assert int(batch.value) == week
            seen.add(frozenset((first.value, second.value)))
            outcome.value = "yes" if len(seen) % 3 else "no"
        book.save(weeks[-1])
    assert len(seen) == 45 and set().union(*seen) == set(names)
    fit = strict(hgt(f"fit {' '.join(weeks)} week1.xlsx --json"))
    assert fit["n_outcomes"] == 45 and set(fit["agents"]) == set(names)


def test_suggest_prints_the_fixed_columns_and_repeats_itself(hgt):
    text = hgt("suggest results.csv --load 2 --seed 4")
    assert text.splitlines()[0] == "batch,agent_a,agent_b,expected,outcome"
    assert text == hgt("suggest results.csv --load 2 --seed 4")
    assert len(table(text)) == 32 and table(text)["outcome"].isna().all()
    assert list(table(hgt("suggest results.csv --intervals")))[5:] == ["lower", "upper"]


@pytest.mark.parametrize("policy", ["pooled", "hgt"])
def test_fit_prints_strict_json(hgt, policy):
    fit = strict(hgt(f"fit results.csv --json --policy {policy}"))
    assert (fit["n_agents"], fit["n_outcomes"], fit["family"], fit["types"]) == (
        32,
        600,
        "bernoulli",
        2,
    )
    np.testing.assert_allclose(fit["theta"], made_up.TWO_TYPES, atol=0.08)
    assert np.shape(fit["theta_se"]) == (2, 2) and sum(fit["shares"]) == pytest.approx(1)
    assert fit["agents"]["p01"][1] > 0.8


def test_predict(hgt, tmp_path):
    (tmp_path / "pairs.csv").write_text("agent_a,agent_b\np03,p01\np00,p02\n")
    found = table(hgt("predict results.csv --for pairs.csv"))
    assert list(found) == ["agent_a", "agent_b", "expected", "lower", "upper"]
    np.testing.assert_allclose(found["expected"], [0.85, 0.15], atol=0.08)


def test_simulate_from_a_file(hgt, tmp_path):
    (tmp_path / "mine.toml").write_text(
        "agents = 32\npairs = 384\nload = [24, 24]\nbatches = 3\n"
        "shares = [0.5, 0.5]\ntheta = [[0.18, 0.13], [0.13, 0.50]]\n"
    )
    found = strict(hgt("simulate mine.toml --policy hgt --policy greedy --reps 2 --json"))
    assert list(found["policies"]) == ["hgt", "greedy"]
    metrics = found["policies"]["hgt"]
    np.testing.assert_allclose(np.add(metrics["output"], metrics["regret"]), found["oracle_output"])
    assert len(metrics["false_label_rate"]) == 3
    assert "Mean regret by batch" in hgt("simulate mine.toml --policy hgt --reps 1")


def test_replay(hgt):
    line = "replay results.csv --batches 2 --pairs 16 --load 0:2 --policy random --reps 1"
    found = strict(hgt(f"{line} --json"))["policies"]["random"]
    assert 0 < found["mean_outcome"] < 1 and found["share"] < 1
    assert f"{found['share']:.3f}" in hgt(line)


def test_options_live_in_a_file_and_flags_win(hgt, tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "hgt.toml").write_text(
        'results = ["../results.csv"]\nload = [2, 2]\ntypes = 2\nplain = true\n'
        'absent = ["p00", "p01"]\nreps = 3\n'
        "theta-prior = { mean = [[0.8, 0.3], [0.3, 0.2]], sd = 0.05 }\n"
    )
    assert len(table(hgt("suggest --config study/hgt.toml"))) == 30
    assert len(table(hgt("suggest --config study/hgt.toml --load 1"))) == 15
    assert strict(hgt("fit --config study/hgt.toml --json"))["theta"][0][0] > 0.7
    (tmp_path / "bad.toml").write_text("laod = 2")
    assert '"laod" is no option' in hgt("suggest --config bad.toml", 2)


def test_no_file_is_replaced_without_force_and_no_input_even_with_it(hgt, tmp_path):
    (tmp_path / "next.csv").write_text("precious")
    assert "--force" in hgt("suggest results.csv -o next.csv", 2)
    assert (tmp_path / "next.csv").read_text() == "precious"
    hgt("suggest results.csv -o next.csv --force")
    assert len(pd.read_csv("next.csv")) == 16
    assert "results.csv" in hgt("suggest results.csv -o results.csv --force", 2)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit missing.csv", "missing.csv"),
        ("fit", "at least one results file"),
        ("suggest", "nobody to pair"),
        (
            "suggest results.csv --absent p00 --load 1",
            "31 agents cannot each have exactly 1 partner",
        ),
        ("suggest results.csv --policy best", 'no policy "best"'),
        ("suggest results.csv --seed -1", "seed"),
        ("fit counts.csv --family poisson", "counts.csv, line 3: outcome -1"),
        ("predict results.csv", "--for"),
        ("report results.csv", "-o FILE.html"),
        ("simulate k9", 'no scenario "k9"'),
        ("simulate --reps 0", "reps"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(hgt, tmp_path, line, message):
    (tmp_path / "counts.csv").write_text("agent_a,agent_b,outcome\na,b,3\nb,c,-1\n")
    assert message in hgt(line, 2)


def test_the_papers_policy_pairs_real_drugs(hgt, public_data, tmp_path):
    (tmp_path / "drugs.csv").symlink_to(public_data / "drug_pairs.csv")
    pairs, drugs = (
        table(hgt("suggest drugs.csv --types 4 --load 2 --policy hgt")),
        pd.read_csv("drugs.csv"),
    )
    counts = pd.concat([pairs["agent_a"], pairs["agent_b"]]).value_counts()
    assert counts.to_dict() == dict.fromkeys({*drugs["agent_a"], *drugs["agent_b"]}, 2)
    assert len(pairs.drop_duplicates(["agent_a", "agent_b"])) == 78


def run_python(code):
    return subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout


def test_help_imports_no_jax():
    printed = run_python(
        "import sys, atexit; atexit.register(lambda: print({'jax', 'numpy'} & set(sys.modules)))\n"
        "from hgt_jax.cli import main; main(['--help'])"
    )
    assert "suggest" in printed and printed.endswith("set()\n")


def test_importing_everything_changes_no_setting_and_starts_no_backend():
    code = (
        "import jax; before = dict(jax.config.values)\n"
        "from hgt_jax import *\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())\n"
        "jax.config.update('jax_num_cpu_devices', 3); print(jax.device_count())"
    )
    assert run_python(code) == "3\n"


def test_validate_forecast_and_the_trial_print_their_keys(hgt):
    model = "--plain --types 2"
    checked = json.loads(hgt(f"validate results.csv {model} --json"))
    assert checked["skill"]["model"] > checked["skill"]["levels"] > 0
    assert (checked["levels_matter"], checked["fit_matters"]) == ("yes", "yes")
    assert "Does fit matter? Yes." in hgt(f"validate results.csv {model}")
    gain = json.loads(hgt(f"forecast results.csv {model} --batches 2 --json"))["gain"]
    assert gain["mean"] == pytest.approx([0.1, 0.1], abs=0.04)
    assert len(gain["lower"]) == len(gain["upper"]) == 2

    hgt(f"suggest results.csv {model} --control 0.25 -o next.csv")
    asked = pd.read_csv("next.csv")
    asked.assign(outcome=(asked["arm"] == "chosen") * 1).to_csv("next.csv", index=False)
    trial = json.loads(hgt(f"fit results.csv next.csv {model} --json"))["trial"]
    assert (trial["mean"], trial["chosen"], trial["random"]) == (pytest.approx(1), 12, 4)


@pytest.mark.parametrize(
    ("scale", "said"),
    [("-5:0.5", "outcome 1 lies outside --scale -5:0.5"), ("5:1", "--scale 0:100")],
)
def test_a_scale_that_does_not_hold_is_refused(hgt, scale, said):
    assert said in hgt(f"fit results.csv --scale {scale}", 2)
