"""Try a user's terms on a few made-up teams. The sampler would take a faulty one in silence."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from hgt_jax.errors import InputError
from hgt_jax.messages import Option
from hgt_jax.model.teams import Teams
from hgt_jax.model.terms import TAKEN_NAMES, Term

_TOLERANCE = 1e-3  # of the size of what a term adds


def as_terms(given: Any) -> tuple[Term, ...]:
    """One term or several, each with names of its own."""
    terms = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    taken = set(TAKEN_NAMES)
    for term in terms:
        if not isinstance(term, Term):
            advice = f"Write {term.__name__}()." if isinstance(term, type) else "Subclass Term."
            raise InputError(Option("terms"), f" takes Term objects, not {term!r}. {advice}")
        kind = type(term).__name__
        if not isinstance(getattr(term, "name", None), str):
            raise InputError(f'The term {kind} needs a name. Add name = "{kind.lower()}" to it.')
        _check_declarations(term)
        for site in term.sites:
            if site in taken:
                raise InputError(f'The term {kind} uses "{site}", which is taken. Rename that.')
            taken.add(site)
    return terms


def _check_declarations(term: Term) -> None:
    unknowns: Any = term.unknowns
    if not isinstance(unknowns, Mapping) or not all(
        isinstance(s, tuple) for s in unknowns.values()
    ):
        raise _refusal(term, 'needs a shape for each unknown, as in unknowns = {"temper": ()}.')
    if isinstance(term.reads, str) or not set(term.linear_in) <= set(unknowns):
        raise _refusal(term, "needs tuples of names in `reads`, and its own ones in `linear_in`.")
    if not term.claim > 0:
        raise _refusal(term, "needs a claim above 0.")
    try:
        hash(term)
    except TypeError:
        raise _refusal(
            term, "cannot be hashed, which compiling needs. Make it a plain class, not a dataclass."
        ) from None


def check_term(term: Term, shapes: dict[str, tuple[int, ...]], unseated: Teams) -> None:
    """Refuse a term that is not what it declares. `shapes` are those of all agents' unknowns."""
    rng, members = np.random.default_rng(0), np.asarray(unseated.rows.members)
    agents = len(unseated.data.informed)
    if missing := [name for name in term.reads if name not in {"types", *shapes}]:
        raise _refusal(term, f'reads "{missing[0]}", which no term of this model gives the agents.')

    def draw() -> dict[str, np.ndarray]:
        own = {name: (agents, *shapes[name]) for name in term.inputs if name in shapes}
        own[term.name] = term.full_shape(unseated)
        return {name: rng.normal(size=shape) for name, shape in own.items()}

    types = rng.integers(unseated.cells.types, size=agents)

    @jax.jit
    def add(values: dict[str, np.ndarray]) -> Any:
        by_agent = {name: jnp.asarray(each) for name, each in (values | {"types": types}).items()}
        seated = (*term.inputs, *[term.name] * term.per_agent)
        teams = unseated.seated(**{name: by_agent[name][members] for name in seated})
        try:
            return term.unscaled(by_agent, teams)
        except KeyError as error:
            raise _refusal(term, f"reads {error}. Name that in `reads` or `unknowns`.") from None

    here, there = draw(), draw()
    added = np.asarray(add(here))
    if added.shape != (len(members),) or not np.isfinite(added).all():
        found = f"shape {added.shape}" if np.isfinite(added).all() else "NaN or infinity"
        raise _refusal(term, f"must add a finite number to each of {len(members)} teams: {found}.")
    is_close = functools.partial(np.allclose, rtol=0, atol=_TOLERANCE * np.abs(added).max())

    def is_straight(end: dict[str, np.ndarray]) -> bool:
        beyond = {name: 3 * end[name] - 2 * here[name] for name in here}
        return is_close(add(beyond), 3 * add(end) - 2 * added)

    nothing = here | {term.name: 0 * here[term.name]}
    has_constant = term.typical_scale is not None and not is_close(add(nothing), 0)
    if has_constant or not is_straight(here | {term.name: there[term.name]}):
        raise _refusal(
            term,
            "is not linear in its coefficients. Multiply all that it adds by them, and put what "
            "bends into `unknowns`.",
        )
    for agent in np.unique(members) if term.linear_in or term.per_agent else ():
        one_agent = here | {
            name: np.where(np.arange(agents) == agent, there[name].T, here[name].T).T
            for name in (*term.linear_in, *[term.name] * term.per_agent)
        }
        if not is_straight(one_agent):
            raise _refusal(term, "is not linear in one member's unknowns. Empty its `linear_in`.")


def _refusal(term: Term, cause: str) -> InputError:
    return InputError(f'The term "{term.name}" {cause}')
