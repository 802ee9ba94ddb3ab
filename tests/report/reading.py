"""Ways to read a report, and to change the fit behind it."""

import copy
import dataclasses
import re


def altered(fit, gain=None, check=None, **changes):
    """The fit with other findings, which spares compiling a model for each."""
    other = copy.copy(fit)
    vars(other)["_gains"] = fit._gains._replace(of_matching=fit.gain._replace(**gain or {}))
    vars(other)["validation"] = dataclasses.replace(fit.validation, **check or {})
    vars(other)["posterior"] = dataclasses.replace(fit.posterior, **changes)
    return other


def words(html):
    return " ".join(re.sub("<[^>]*>", "", html.split("<main>")[-1].split("</main>")[0]).split())


def rows_of(page, table):
    script = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"#{table} tbody tr:visible").evaluate_all(script)
