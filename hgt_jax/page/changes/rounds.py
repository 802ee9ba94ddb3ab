"""Changes to rounds: their teams, who was absent, and their order."""

from collections import Counter
from collections.abc import Sequence

from hgt_jax import tables
from hgt_jax.errors import InputError
from hgt_jax.page.changes.round_files import are_in_order, put_rounds, relabel
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.rounds import SavedRound
from hgt_jax.page.store.shelf import Finder
from hgt_jax.page.store.teams import ESTIMATES, WHOLE_TEAM, Team, as_table

_TEAM_CHANGED = "Its team was changed."


def put_teams(change: Change, number: int, teams: Sequence[Team]) -> None:
    """Make these the teams of a round. With none, the last round is removed."""
    study = change.study
    if not teams and number < len(study.rounds):
        raise InputError("An earlier round must keep at least one team.")
    round = study.round(number)
    change.label = f"a change to the teams of {round.title}"
    if (teams := regrouped(change, round.label, round.teams, teams)) != round.teams:
        put_rounds(change, {number: teams})


def regrouped(
    change: Change, label: str, former: Sequence[Team], teams: Sequence[Team]
) -> list[Team]:
    """The new teams, in which people keep their own outcomes. What fits no more is set aside."""
    same, before = {team.identity: team for team in former}, Finder(former, change.kind)
    own = {seat: cells for team in former for seat, cells in team.own.items()}
    made = []
    for team in teams:
        if team.identity in same:
            made.append(team._replace(own=same[team.identity].own))
        else:
            cells = {title: cell for title, cell in team.cells.items() if title not in ESTIMATES}
            seats = (seat for seat in team.seats(change.kind) if seat in own)
            made.append(team._replace(cells=cells, own={seat: own[seat] for seat in seats}))

    # Teams that stay come first, so that of two equal marks the one that goes is set aside.
    kept, staying = Counter(m for t in made for m in t.marks.items()), {t.identity for t in made}
    lost = []
    for place in sorted(range(len(former)), key=lambda at: former[at].identity not in staying):
        for seat, mark in former[place].marks.items():
            kept[seat, mark] -= 1
            if kept[seat, mark] < 0:
                lost.append(before.entry(label, place, seat, "outcome"))
    if lost:
        change.shelf += [entry._replace(reason=_TEAM_CHANGED) for entry in lost]
        whose = "a team" if lost[0].seat == WHOLE_TEAM else "a place in a team"
        change.news.append(f"Outcomes that no longer have {whose} are set aside under Outcomes.")
    return made


def put_absences(change: Change, number: int, absent: Sequence[str]) -> None:
    study = change.study
    label = study.round(number).label
    if set(absent) == {name for batch, name in study.absences if batch == label} | (
        study.absent_by_option if number >= len(study.rounds) else set()
    ):
        return
    others = [row for row in change.absences if row[0] != label]
    change.absences = others + [(label, name) for name in absent]
    if number >= len(study.rounds) and study.absent_by_option - set(absent):
        change.set("absent", sorted(study.absent_by_option.intersection(absent)))


def delete_round(change: Change, number: int) -> None:
    """It goes with its absences. Its outcomes are kept among the originals."""
    study = change.study
    round = _saved(change, number)
    if any(team.marks for team in round.teams):
        table = as_table(round.teams, round.label, change.kind)
        change.keep(f"deleted {round.title}.csv".replace("/", "-"), tables.to_bytes(table, ".csv"))
    labels = _lasting_labels(change) if number < len(study.rounds) else {}
    change.absences = [row for row in change.absences if row[0] != round.label]
    change.shelf = [  # a later round may get this label
        entry._replace(round=f"{round.title} (deleted)") if entry.round == round.label else entry
        for entry in change.shelf
    ]
    relabel(change, {study.round(each).label: label for each, label in labels.items()})
    put_rounds(change, {each: study.round(each).teams for each in labels} | {number: []}, labels)
    if number == len(study.rounds):  # whoever is absent next time stays so
        relabel(change, {study.results.next_batch: round.label})
    change.label = f"deleting {round.title}"
    change.news.append(f"{round.title} has been deleted.")


def swap_rounds(change: Change, number: int, other: int) -> None:
    """Two rounds change places. Their labels go with them, unless those settle the order."""
    study = change.study
    moved, passed = _saved(change, number), _saved(change, other)
    lasting = _lasting_labels(change)
    labels = {at: lasting.get(at, round.label) for at, round in enumerate(study.rounds, 1)}
    if are_in_order(
        [*(swapped := labels | {number: labels[other], other: labels[number]}).values()]
    ):
        labels = swapped
    origin = {at: at for at in lasting} | {number: other, other: number}
    relabel(change, {study.round(source).label: labels[at] for at, source in origin.items()})
    put_rounds(change, {at: study.round(source).teams for at, source in origin.items()}, labels)
    change.label = f"moving {moved.title}"
    change.news.append(f"{moved.title} and {passed.title} have changed places.")


def _saved(change: Change, number: int) -> SavedRound:
    if not (round := change.study.round(number)).teams:
        raise InputError(f"{round.title} has no teams yet.")
    return round


def _lasting_labels(change: Change) -> dict[int, str]:
    """For the rounds that only their files' order has labelled so far."""
    rounds = enumerate(change.study.rounds, start=1)
    return {number: str(number) for number, round in rounds if not round.is_labelled}
