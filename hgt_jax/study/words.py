"""What was chosen and what to beware of, in sentences."""

from hgt_jax.inference.posterior import Posterior
from hgt_jax.model.checks import rounding_caution

_METHODS = {
    "sampler": "sampling from the posterior",
    "variational": "variational Bayes",
    "hgt": "the paper's method: each batch fitted alone, with plain blocks",
}


def describe_types(posterior: Posterior) -> str:
    evidence, types = posterior.evidence, posterior.types
    fewest = 1 if posterior.assumptions.sides is None else 2
    if len(evidence) == 1:
        return f"Types: {types}, as given."
    if types == fewest:
        doubt = (
            " so far, though they are too few to rule types out" if evidence[types] < 0.6 else ""
        )
        return f"The data show no types{doubt} (one type has probability {evidence[types]:.0%})."
    if evidence.get(fewest, 0) > 0.15:
        return (
            f"It is too early to tell types apart: {types} are likeliest ({evidence[types]:.0%}), "
            f"but there may be no types at all ({evidence[fewest]:.0%})."
        )
    sentence = f"Types: most likely {types} (probability {evidence[types]:.0%})."
    if evidence.get(fewest, 0) > 0.05:
        sentence += f" There may yet be no types at all ({evidence[fewest]:.0%})."
    return sentence


def describe_choices(posterior: Posterior) -> list[str]:
    reasons = list(posterior.reasons)
    if not any(reason.startswith("Family") for reason in reasons):
        reasons.insert(0, f"Family {posterior.model.family.name}.")
    return [*reasons, describe_types(posterior), f"Learned by {_METHODS[posterior.method]}."]


def cautions(posterior: Posterior) -> list[str]:
    found = []
    convergence, types, evidence = posterior.convergence, posterior.types, posterior.evidence
    if convergence.r_hat is not None and not convergence.converged:
        found.append(
            f"The sampler's chains disagree on some pairs (R-hat up to {convergence.r_hat:.2f}); "
            "their answers are averaged. --effort 5 runs them longer."
        )
    elif not convergence.converged:
        found.append(
            "The variational fit was still improving. Try another --seed, or --inference sampler."
        )
    if posterior.assumptions.types is None and len(evidence) > 1 and types == max(evidence):
        found.append(
            f"No more than {types} types were tried. A range, as in --types 1:16, allows more."
        )
    if posterior.method == "variational":
        doubt = 1 - posterior.summary.probabilities[posterior.history.loads() > 0].max(axis=1)
        if not posterior.is_plain or doubt.sum() > 0.03 * len(doubt):
            found.append(
                "Variational intervals are too narrow when types are in doubt or the model has "
                "further terms, as here. --inference sampler is slower, and honest."
            )
    history = posterior.history
    if caution := rounding_caution(history, posterior.model.family):
        found.append(caution)
    if posterior.method == "hgt" and 2 * len(history) < 12 * history.n_agents * max(
        history.n_batches, 1
    ):
        found.append(
            "The paper's method needs some 24 partners per agent in each batch. "
            "With so few, the default policy learns far more."
        )
    return found
