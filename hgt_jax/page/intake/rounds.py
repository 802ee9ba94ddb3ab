"""An upload as past rounds, or as the outcomes of rounds that the study has."""

import contextlib
import dataclasses
import statistics
from collections.abc import Mapping, Sequence

import pandas as pd

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.members import MEMBER, TEAM
from hgt_jax.page import wording
from hgt_jax.page.changes.marks import in_kind
from hgt_jax.page.changes.roster import put_people, start_study
from hgt_jax.page.changes.round_files import are_in_order, put_rounds
from hgt_jax.page.intake import guesses
from hgt_jax.page.intake.state import Arrival, Intake, Query
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.rounds import SavedRound, rounds_of
from hgt_jax.page.store.teams import Team, names_in, seat_of

_NEW = "new"  # as a value of the choice "place:N", where a round's number corrects that round


def read_rounds(
    study: Contents, reading: Intake, source: tables.Upload, layout: tables.Layout
) -> None:
    layout = dataclasses.replace(
        layout, trials=study.layout.trials, grades=layout.grades or study.layout.grades
    )
    results = study.read_results([source], layout, study.roster)
    if not results.batches:
        raise InputError(f"{source.name} holds no teams.")
    rounds, [account, *_] = rounds_of(results, [source], layout), results.readings
    reading.skipped = [line for line, _ in account.skipped]
    if results.kind == TEAM:
        reading.members = tuple(account.columns.get("members", ()))
    is_marked = any(round.is_marked for round in rounds)
    reading.outcome_kind = results.kind if is_marked else ""

    met = list(dict.fromkeys(name for r in rounds for t in r.teams for name in t.members if name))
    reading.names = _everyone(source, layout, met) if not study.people else tuple(met)
    reading.matches = guesses.match_names(
        study.people, met, reading.choices, sure={}, asks_about_all=False
    )
    reading.rounds = _placed(study, reading, rounds)
    reading.header = ["Round", "Members", *["Task"] * bool(results.tasks), "Outcome"]
    reading.rows = [
        [
            round.label,
            wording.joined(team.members),
            *[team.task] * bool(results.tasks),
            wording.joined(team.marks.values()),
        ]
        for round in rounds
        for team in round.teams
    ]
    if is_marked and results.kind != study.results.kind and study.has_outcomes:
        _ask_about_the_kind(study, reading, results.kind)


def take_rounds(change: Change, reading: Intake) -> None:
    study = change.study
    if not study.people:
        sizes = [len(team.members) for round in reading.rounds for team in round.teams]
        start_study(change, max(statistics.mode(sizes), 2))
        put_people(change, pd.DataFrame({"agent": reading.names}))
    if grades := reading.choices.get("grades"):
        scale = study.layout.grade_points() | tables.Layout(grades=grades).grade_points()
        change.set("grades", ", ".join(f"{grade}={worth:g}" for grade, worth in scale.items()))
    if reading.choices.get("minimize"):
        change.set("minimize", True)
    is_other_kind = reading.outcome_kind not in ("", change.kind)
    changed = in_kind(change, reading.outcome_kind) if is_other_kind else {}
    for teams, _, number in reading.rounds:
        own = changed.get(number) or study.round(min(number, len(study.rounds) + 1)).teams
        changed[number] = _with_outcomes(own, teams) if own else teams
    labels = {each.number: each.label for each in reading.rounds if each.number > len(study.rounds)}
    put_rounds(change, changed, labels)
    change.label = "adding results"


def _ask_about_the_kind(study: Contents, reading: Intake, kind: str) -> None:
    theirs, ours = (wording.KINDS[each].lower() for each in (kind, study.results.kind))
    text = f"The outcomes so far are {ours}, and these are {theirs}. A study takes one kind."
    if reading.choices.get("switch"):
        reading.queries.append(Query(f"{text} Those so far will be set aside."))
        return
    buttons = {"Set aside the outcomes so far": {"switch": "on"}}
    if (kind, study.results.kind) == (MEMBER, TEAM):
        buttons["Take each team’s mean"] = {"individual": "", "average": "on"}
    if (kind, study.results.kind) == (TEAM, MEMBER) and not reading.members:
        buttons["Take them as each person’s"] = {"individual": "on", "average": ""}
    reading.problem = Query(text, buttons)


def _everyone(source: tables.Upload, layout: tables.Layout, met: list[str]) -> tuple[str, ...]:
    """A gradebook lists the class in its order, and also those who have been in no team."""
    with contextlib.suppress(InputError), wording.notices():
        if set(met) <= set(listed := tables.read_roster(source, layout).names):
            return listed
    return tuple(met)


def _placed(study: Contents, reading: Intake, rounds: Sequence[SavedRound]) -> list[Arrival]:
    """Each of the study's rounds takes the outcomes of at most one. The others are new."""
    arrivals, added = dict[int, Arrival](), dict[int, list[Team]]()
    for index, round in enumerate(rounds):
        teams = [_renamed(team, reading.same) for team in round.teams]
        taken = {each.number for each in arrivals.values()}
        numbers = [
            n
            for n in range(len(study.rounds), 0, -1)
            if n not in taken and _fit(study.round(n).teams, teams)
        ]
        surest = [n for n in numbers if round.is_labelled and study.round(n).label == round.label]
        surest += [n for n in numbers if _adds_to(study.round(n), teams, round.is_labelled)]
        if not numbers:
            added[index] = teams
            continue
        own, key = study.round(number := (surest or numbers)[0]), f"place:{index}"
        which = f"“{round.label}” has" if round.is_labelled else "These are"
        if reading.choices.get(key, str(number) if surest else _NEW) == _NEW:
            added[index] = teams
            text = f"{which} the teams of {own.title}, but will be a round of its own."
            reading.queries.append(
                Query(text, {f"Correct {own.title} instead": {key: str(number)}})
            )
        else:
            arrivals[index] = Arrival(teams, own.label, number)
            text = f"{which} the teams of {own.title}, which gets these outcomes"
            text += " in place of those that it has." if own.is_marked else "."
            reading.queries.append(Query(text, {"Add a new round instead": {key: _NEW}}))

    labels, former = [rounds[index].label for index in added], [each.label for each in study.rounds]
    are_labelled = all(rounds[index].is_labelled for index in added)
    if added and not (are_labelled and (not former or are_in_order([*former, *labels]))):
        labels = study.results.next_batches(len(added))
        if former:
            reading.queries.append(
                Query(f"They will follow the rounds so far, as {', '.join(labels)}.")
            )
    numbered = enumerate(zip(added.values(), labels, strict=True), start=len(study.rounds) + 1)
    return [*arrivals.values(), *(Arrival(teams, label, n) for n, (teams, label) in numbered)]


def _fit(own: Sequence[Team], teams: Sequence[Team]) -> bool:
    """Whether all these teams are among a round's own. Ratings may miss some of the members."""
    lineup = {team.identity[0] for team in own}
    team_of = {name: members for members in lineup for name in members}
    return all(
        members in lineup or (bool(team.own) and members <= team_of.get(min(members), set()))
        for team in teams
        for members in [team.identity[0]]
    )


def _adds_to(own: SavedRound, teams: Sequence[Team], is_labelled: bool) -> bool:
    """Whether these seem to be that round's outcomes, and not those of another with its teams."""
    pairs = zip(own.teams, _with_outcomes(own.teams, teams), strict=True)
    agrees = all(before.marks.items() <= after.marks.items() for before, after in pairs)
    return not own.is_marked or (agrees and not is_labelled)


def _with_outcomes(own: Sequence[Team], teams: Sequence[Team]) -> list[Team]:
    """An empty cell of the upload takes no outcome away."""
    by_team = {team.identity[0]: team.cells for team in teams if team.cells.get("outcome")}
    by_seat = {seat: team.own[seat] for team in teams for seat in team.marks if seat}

    def filled(team: Team) -> Team:
        members = team.identity[0]
        seats = {
            s: team.own.get(s, {}) | c
            for s, c in by_seat.items()
            if members.issuperset(names_in(s))
        }
        given = {k: cell for k, cell in by_team.get(members, {}).items() if cell}
        return team._replace(cells=team.cells | given, own={**team.own, **seats})

    return list(map(filled, own))


def _renamed(team: Team, same: Mapping[str, str]) -> Team:
    own = {seat_of([same.get(n, n) for n in names_in(seat)]): c for seat, c in team.own.items()}
    cells = {title: cell for title, cell in team.cells.items() if title != "team"}
    return Team([same.get(name, name) for name in team.members], team.task, cells, own)
