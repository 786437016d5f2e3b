"""Finds the tests that start a program, so that `make check` can leave them out without a list to maintain."""

import inspect
from functools import cache
from types import CodeType

# Playwright starts its browser without `subprocess`.
_STARTERS = {"subprocess", "sync_playwright"}


def starts_a_program(item):
    """Whether the test, one of its fixtures, or a helper under tests/ that they name, uses a starter."""
    fixtures = item._fixtureinfo.name2fixturedefs.values()
    return any(map(_reaches_a_starter, [item.function, *(overrides[-1].func for overrides in fixtures)]))


@cache
def _reaches_a_starter(start):
    seen, pending = set(), [start]
    while pending:
        code = inspect.unwrap(pending.pop())
        if code in seen or not code.__module__.startswith("tests."):
            continue
        seen.add(code)
        if inspect.isclass(code):
            found = [*vars(code).values(), *code.__bases__]
        else:
            names = set(_names(code.__code__))
            if names & _STARTERS:
                return True
            found = map(code.__globals__.get, names)
        pending += [one for one in found if inspect.isfunction(one) or inspect.isclass(one)]
    return False


def _names(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
