"""Reading what a screen's script has sent. It is checked, like any other input."""

import json
from collections.abc import Collection
from typing import Any

from starlette.requests import Request

from hgt_jax.errors import InputError
from hgt_jax.members import MAX_TEAM_SIZE
from hgt_jax.page.changes.marks import Typing
from hgt_jax.page.store.contents import Contents
from hgt_jax.page.store.shelf import TypedCell
from hgt_jax.page.store.teams import Team, without_trailing_gaps
from hgt_jax.tables.cells.text import tidy

_LONGEST_ENTRY = 1000  # characters


class MalformedError(InputError):
    def __init__(self) -> None:
        super().__init__("That request was not understood. Reload the page, and try again.")


class Texts(dict[str, str]):
    """A form's fields. To ask for one that is missing is the request's fault."""

    def __missing__(self, key: str) -> str:
        raise MalformedError


async def body_of(request: Request) -> dict[str, Any]:
    try:
        return expect(json.loads(await request.body()), dict)
    except (ValueError, RecursionError):
        raise MalformedError from None


def expect(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise MalformedError
    return value


def texts(value: Any) -> Texts:
    return Texts({key: expect(text, str) for key, text in expect(value, dict).items()})


def teams_in(body: dict[str, Any], study: Contents) -> list[Team]:
    known, teams = {"", *study.results.names}, []
    for team in expect(body.get("teams"), list):
        members = without_trailing_gaps(_names(expect(team, dict).get("members"), known))
        if not members:
            raise MalformedError
        if len(members) > MAX_TEAM_SIZE:
            raise InputError(f"A team can have at most {MAX_TEAM_SIZE} members. Undo that move.")
        teams.append(Team(members, expect(team.get("task"), str), dict(texts(team.get("cells")))))
    return teams


def absent_in(body: dict[str, Any], study: Contents) -> list[str]:
    return _names(body.get("absent"), set(study.people))


def typings_in(body: dict[str, Any]) -> list[Typing]:
    typings = []
    for given in expect(body.get("entries"), list):
        fields = {
            name: expect(expect(given, dict).get(name), str)
            for name in ("round", "task", "seat", "column", "typed")
        }
        members, replaces = (
            [expect(text, str) for text in expect(given.get(name), list)]
            for name in ("members", "replaces")
        )
        fields["typed"] = tidy(fields["typed"])[:_LONGEST_ENTRY]
        repeat = abs(expect(given.get("repeat", 0), int))
        entry = TypedCell(members=tuple(members[:MAX_TEAM_SIZE]), repeat=repeat, **fields)
        typings.append(Typing(entry, list(map(tidy, replaces))))
    return typings


def _names(value: Any, known: Collection[str]) -> list[str]:
    names = [expect(name, str) for name in expect(value, list)]
    if strangers := [name for name in names if name not in known]:
        raise InputError(f'"{strangers[0]}" is not on the list of people. Reload the page.')
    return names
