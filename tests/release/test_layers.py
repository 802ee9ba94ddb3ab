"""Imports flow one way, and only the command knows what its flags are called."""

import ast
import re
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

from tests.release import observe

PACKAGE = Path(__file__).parents[2] / "hgt_jax"
# A part may import only those in earlier layers. Parts not listed are helpers, which any may
# import and which import no listed part.
LAYERS = [
    {"model"},
    {"inference", "matching", "tables"},
    {"policies"},
    {"loop"},
    {"scenarios"},
    {"functional"},
    {"experiments"},
    {"study"},
    {"plots"},
    {"report"},
    {"api"},
    {"benchmarking"},
    {"page"},
    {"cli"},
    {"__main__"},
]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


TREES = {module_name(path): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}


@pytest.fixture(scope="module")
def imports():
    """Every import between modules, even inside a function or only for type checking.

    The top `__init__` is left out: it loads a name only when a user asks for it.
    """
    graph = nx.DiGraph()
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                graph.add_edges_from((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                for alias in node.names:
                    inner = f"{node.module}.{alias.name}"
                    graph.add_edge(module, inner if inner in TREES else node.module)
    return graph.subgraph(TREES.keys() - {"hgt_jax"})


def layer(module):
    part = module.split(".")[1]
    return next((index for index, parts in enumerate(LAYERS) if part in parts), -1)


def test_no_import_goes_round_in_a_circle(imports):
    assert [group for group in nx.strongly_connected_components(imports) if len(group) > 1] == []


def test_imports_flow_one_way(imports):
    upward = [
        f"{importer} imports {imported}"
        for importer, imported in imports.edges
        if importer.split(".")[1] != imported.split(".")[1]
        and layer(imported) >= max(layer(importer), 0)
    ]
    assert upward == []


def test_no_module_takes_a_name_through_the_top_of_the_package():
    """That would hide an import from the two tests above."""
    taken = [
        f"{module} takes {alias.name}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and node.module == "hgt_jax"
        for alias in node.names
        if f"hgt_jax.{alias.name}" not in TREES and alias.name != "__version__"
    ]
    assert taken == []


def test_no_name_is_given_to_two_classes():
    names = [
        node.name
        for tree in TREES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    ]
    assert [name for name, count in Counter(names).items() if count > 1] == []


def test_no_rule_is_known_by_name_to_the_solvers_or_the_explanations(imports):
    kinds = [module for module in TREES if module.startswith("hgt_jax.matching.rules.")]
    known_to = {importer for kind in kinds for importer in imports.predecessors(kind)}
    assert {name for name in known_to if name.startswith("hgt_jax.matching")} <= set(kinds)


def test_no_flag_is_named_below_the_command():
    flags = {flag for command in observe.COMMANDS for flag in observe.flags(command)}
    named = [
        f"{module}, line {node.lineno}: {flag}"
        for module, tree in TREES.items()
        if not module.startswith("hgt_jax.cli")
        for node in strings_but_docstrings(tree)
        for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]*", node.value)
        if flag in flags
    ]
    assert named == []


def strings_but_docstrings(tree):
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    return [
        node
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
    ]
