"""Every option that is given is used, named in a notice, or refused."""

import csv
import inspect
import io
import math

import pytest

from hgt_jax import Study
from hgt_jax.cli.arguments import COMMANDS
from hgt_jax.cli.flags import as_flag, flag, opposite
from hgt_jax.cli.parsing import parse
from hgt_jax.messages import Option
from hgt_jax.options import catalogue

FOUR = "agent,g,h|Ida,x,1|Jo,x,2|Kit,y,1|Lu,y,2"


def teams(text):
    rows = csv.DictReader(io.StringIO(text))
    return {" ".join(v for k, v in row.items() if k.startswith("agent") and v) for row in rows}


def test_python_takes_every_option_under_the_same_name_and_default():
    study, ask = (inspect.signature(each).parameters for each in (Study, Study.ask))
    assert {each.name for each in catalogue.STUDY} | {*catalogue.PRIORS, "terms"} == set(study)
    assert {each.name for each in catalogue.RULES} | {"self", "pairs"} == set(ask)
    for each in (*catalogue.STUDY, *catalogue.RULES):
        assert {**study, **ask}[each.name].default == each.default, each.name


@pytest.mark.parametrize("seed", range(3))
def test_repeated_options_add_up(hgt, write, seed):
    write(r_csv=FOUR, a_csv="agent_a,agent_b|Ida,Jo", b_csv="agent_a,agent_b|Ida,Kit")
    write(c_csv="agent_a,agent_b|Kit,Lu", more_csv="agent|Mo|Ned")
    line = f"suggest --roster r.csv --seed {seed}"
    assert teams(hgt(f"{line} --forbid a.csv --forbid b.csv")) == {"Ida Lu", "Jo Kit"}
    assert teams(hgt(f"{line} --across g --across h")) == {"Ida Lu", "Jo Kit"}
    assert teams(hgt(f"{line} --allow a.csv --allow c.csv")) == {"Ida Jo", "Kit Lu"}
    made = teams(hgt(f"{line} --roster more.csv --require a.csv --require c.csv"))
    assert made == {"Ida Jo", "Kit Lu", "Mo Ned"}


def test_any_other_keeps_its_last_value_and_says_so(hgt, write):
    write(r_csv=FOUR)
    assert len(teams(hgt("suggest --roster r.csv --load 1 --load 2:2"))) == 4
    assert "--load was given more than once" in hgt.notices
    assert len(teams(hgt("suggest --roster r.csv --load 0:1 --pairs 2 --teams 1"))) == 1
    assert "--teams 1" in hgt.notices


@pytest.mark.parametrize(
    "setting", [s for s in COMMANDS["suggest"].settings if s.is_switch], ids=lambda s: s.key
)
def test_a_flag_turns_off_what_the_file_turned_on(setting, tmp_path):
    (path := tmp_path / "study.toml").write_text(f"{setting.key} = true")
    assert parse(["suggest", "--config", str(path)])[1].values[setting.name] is True
    _, options = parse(["suggest", "--config", str(path), opposite(setting.key)])
    assert options.values[setting.name] is False


def test_a_flag_takes_the_place_of_a_key_that_settles_the_same_matter(hgt, write):
    write(r_csv="agent|Ida|Jo", w_csv="agent_a,agent_b,outcome|Ida,Jo,")
    write(s_toml='results = "w.csv"|roster = "r.csv"|no_repeat_within = 3')
    hgt("suggest --config s.toml", 2)
    for flags in ("--repeat", "--no-repeat-within 0", "--unset no-repeat-within"):
        assert teams(hgt(f"suggest --config s.toml {flags}")) == {"Ida Jo"}


@pytest.mark.parametrize(
    ("flags", "notice"),
    [
        ("--clip 0.1", "--clip has no effect"),
        ("--policy hgt --traits 2", "--traits has no effect"),
        ("--force", "--force has no effect"),
        ("--keep-roles", "--keep-roles has no effect without --ordered"),
        ("--no-repeat --no-repeat-within 2", "--no-repeat-within has no effect"),
        ("--outcome mark", "--outcome has no effect"),
        ("--member third", "--member has no effect"),
        ("--sheet Autumn", "--sheet has no effect"),
        ("--config s.toml", "has no use for reps"),
        ("--config s.toml --absent Kit --absent Lu", "--absent on the command line replaces Ida"),
        ("--config s.toml --unset load", 'does not set "load"'),
    ],
)
def test_an_option_that_does_nothing_is_named(hgt, write, flags, notice):
    write(r_csv=FOUR, s_toml='reps = 3|absent = ["Ida", "Jo"]')
    hgt(f"suggest --roster r.csv {flags}")
    assert notice in hgt.notices


def test_the_options_file_is_never_replaced(hgt, write, tmp_path):
    write(r_csv=FOUR, s_toml='roster = "r.csv"')
    assert "is an input" in hgt("suggest --config s.toml -o s.toml --force", 2)
    assert (tmp_path / "s.toml").read_text() == 'roster = "r.csv"\n'


def test_a_folder_with_a_file_per_round_continues(hgt, write):
    write(r_csv=FOUR, s_toml='results = "round*.csv"|roster = "r.csv"|no_repeat = true')
    for number in (1, 2):
        hgt(f"suggest --config s.toml -o round{number}.csv")
    assert hgt("suggest --config s.toml").splitlines()[1].startswith("3,")


def test_diagnostics_are_behind_verbose(hgt):
    hgt("suggest results.csv")
    assert "R-hat" not in hgt.notices and len(hgt.notices.splitlines()) <= 2
    hgt("suggest results.csv --verbose")
    assert "R-hat" in hgt.notices and "bound" in hgt.notices


@pytest.mark.parametrize(
    ("option", "typed"),
    [
        (Option("load", (1, 2)), "--load 1:2"),
        (Option("size", (3, 3)), "--size 3"),
        (Option("covariates", "hours worked"), '--covariate "hours worked"'),
        (Option("agent", ("First", "Last")), "--agent First --agent Last"),
        (Option("sides", "role"), "--side-column role"),
        (Option("no_repeat", 2), "--no-repeat-within 2"),
        (Option("effects", False), "--no-effects"),
        (Option("half_life", math.inf), "--half-life none"),
        (Option("pairs", 3), "--pairs 3"),
        (Option("theta_prior"), "theta_prior"),
    ],
)
def test_options_are_worded_as_they_are_typed(option, typed):
    assert as_flag(option) == typed


def test_no_two_options_of_a_command_share_a_flag():
    for command in COMMANDS.values():
        flags = [flag(each.key) for each in command.settings]
        flags += [opposite(each.key) for each in command.settings if each.is_switch]
        assert len(set(flags)) == len(flags)


def test_serve_hands_its_options_to_the_page(hgt, monkeypatch):
    calls = []
    monkeypatch.setattr("hgt_jax.page.serve", lambda *folder, **more: calls.append((folder, more)))
    hgt("serve class --port 0 --no-browser")
    assert calls == [(("class",), {"port": 0, "open_browser": False})]
    assert "65535" in hgt("serve --port 70000", 2)
