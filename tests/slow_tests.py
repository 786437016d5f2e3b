"""Tells slow tests by what they use, so that `make check` can leave them out without a list to maintain."""

import inspect
from functools import cache
from types import CodeType

_SLOW_FIXTURES = {"shared", "town", "maz_city", "browser"}
# These start a program or a city. Playwright starts its browser without `subprocess`.
_SLOW_NAMES = {"subprocess", "sync_playwright", "Batch", "City", "write_town"}


def is_slow(item):
    """Whether a test starts a program or a city, reads real data, or tries many inputs. A mark overrules that."""
    if item.get_closest_marker("slow"):
        return True
    if item.get_closest_marker("quick"):
        return False
    if _SLOW_FIXTURES & set(item.fixturenames) or hasattr(item.function, "hypothesis"):
        return True
    fixtures = item._fixtureinfo.name2fixturedefs.values()
    return any(map(_uses_a_slow_name, [item.function, *(overrides[-1].func for overrides in fixtures)]))


@cache
def _uses_a_slow_name(start):
    """Follows the functions and classes under tests/ that the code names."""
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
            if names & _SLOW_NAMES:
                return True
            found = map(code.__globals__.get, names)
        pending += [one for one in found if inspect.isfunction(one) or inspect.isclass(one)]
    return False


def _names(code):
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
