"""What a caller can see of all that commit ab83a5a added: teams, tasks and the page."""

import hgt_jax
from tests.release import observe

FILES = observe.HOME / "ab83a5a" / "files"
MODEL = "--task task --plain --types 2 --effects --family gaussian --effort 0.2"
METHODS = ("Study.check", "Study.by_member", "History.of_teams", "Task", "form_teams")
CHECKPOINTED = {"policies": ["pooled", "random"], "reps": 2, "seed": 3}


def callables():
    return list(dict.fromkeys([*observe.callables(), *METHODS]))


def columns_of_commands():
    """Run in a copy of the stored files."""
    lines = [
        "suggest --roster roster.csv --size 3",
        "suggest --roster roster.csv --size 3 --tasks tasks.csv",
        "suggest --roster roster.csv --size 3 --by-member",
        "suggest --roster logins.csv --size 3 --by-member",
        f"predict teams.csv --for fixed.csv {MODEL}",
    ]
    return {line: observe.hgt(line).splitlines()[0].split(",") for line in lines}


def json_of_commands():
    """Run in a copy of the stored files."""
    return observe.kinds_printed(
        [f"fit teams.csv {MODEL} --json", "simulate teams.toml --policy random --reps 2 --json"]
    )


def columns_of_tables():
    """Run in a copy of the stored files."""
    model = {"plain": True, "types": 2, "effects": True, "family": "gaussian", "effort": 0.2}
    study = hgt_jax.Study("teams.csv", task="task", **model)
    fit, teams = study.fit(), study.ask(size=3, tasks="tasks.csv")
    members = ("explained", "levels", "tasks", "rows", "agents", "terms")
    tables = {f"Fit.{name}": getattr(fit, name) for name in members} | {
        "Study.ask": teams,
        "Study.ask attrs": teams.attrs,
        "Study.check": study.check(teams, size=3),
        "Study.by_member": study.by_member(teams),
        "Study.results": study.results,
        "draw_results": hgt_jax.draw_results("teams.toml")[0],
    }
    return {name: list(table) for name, table in tables.items()}


def rows_of(table):
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def rounds_on_the_page(tab):
    """Each round's teams and absentees, as the page's script gets them."""
    return [{key: tab.start(number)[key] for key in ("teams", "absent")} for number in (1, 2)]
