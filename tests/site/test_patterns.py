"""Debian 12's Python, 3.11.2, matches possessive quantifiers wrongly. `.ci/installs` also runs drills there."""

import ast
import re

from kit import ROOT

POSSESSIVE = re.compile(r"(?<!\\)[)\]][*+?]\+|\\[A-Za-z][*+?]\+|\.[*+]\+|\d,?\}\+")


def test_no_pattern_has_a_possessive_quantifier():
    assert all(map(POSSESSIVE.search, ("(?:a|b)*+", "[^x]++", r"\s*+", ".*+", "a{2,5}+")))
    found = [
        f"{path.name}:{node.lineno}"
        for root in ("console", "screens")
        for path in (ROOT / root).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and POSSESSIVE.search(node.value)
    ]
    assert found == []
