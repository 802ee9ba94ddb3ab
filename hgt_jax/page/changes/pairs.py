"""Rules about two people, in the page's own files."""

from collections.abc import Collection, Sequence
from pathlib import Path

from hgt_jax import tables
from hgt_jax.page import wording
from hgt_jax.page.store.change import Change
from hgt_jax.page.store.contents import RESTING_FILE, Contents
from hgt_jax.page.store.folder import as_spelt
from hgt_jax.page.store.teams import as_csv

PAIR_FILES = {"forbid": "keep-apart.csv", "require": "keep-together.csv"}


def file_of(study: Contents, rule: str) -> Path:
    return study.root / as_spelt(study.root, PAIR_FILES[rule])


def pairs_of(study: Contents, rule: str) -> list[list[str]]:
    """The people in the page's own files for this rule."""
    files = [path for path in [file_of(study, rule)] if str(path) in study.values.get(rule, [])]
    if rule == "require" and (resting := study.root / RESTING_FILE).is_file():
        files += [resting] * (not resting.is_symlink())
    pairs = []
    for path in files:
        with wording.notices():
            listed = tables.read_teams(path, study.results.names, allow_strangers=True)
        names = study.results.names + listed.strangers
        pairs += tables.members_of(tables.team_frame(listed.members, names))
    return pairs


def put_pairs(change: Change, rule: str, pairs: Sequence[list[str]], left: Collection[str]) -> None:
    """Nobody can be kept with one who has `left`, so such a rule rests in another file."""
    study, name = change.study, file_of(change.study, rule).name
    resting = [pair for pair in pairs if rule == "require" and not set(pair).isdisjoint(left)]
    active = [pair for pair in pairs if pair not in resting]
    is_own = name in change.get(rule)
    if active and not is_own:
        change.keep_file(study.root / name)
    if active or is_own:
        change.files[name] = _as_file(active)
    change.set(rule, [file for file in change.get(rule) if file != name] + [name] * bool(active))
    if resting or (rule == "require" and not change.is_free(RESTING_FILE)):
        change.files[RESTING_FILE] = _as_file(resting)


def _as_file(pairs: Sequence[list[str]]) -> bytes | None:
    return as_csv(pairs, tables.member_titles(max(map(len, pairs)))) if pairs else None
