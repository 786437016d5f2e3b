"""Dealing cars out by shares."""


def apportion(shares: dict[str, float], count: int) -> list[str]:
    """Each car goes to whichever name is furthest behind its share, so a small fleet has them too."""
    if len(shares) == 1:
        return [*shares] * count
    given, names = dict.fromkeys(shares, 0), []
    for _ in range(count):
        names.append(name := max(shares, key=lambda name: shares[name] / (2 * given[name] + 1)))
        given[name] += 1
    return names
