"""A covering array: few choices of features that between them hold every pair of values."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import combinations, product
from random import Random

from audit.features import FEATURES, PLAIN, Choice, Pair, broken_rules, pairs_in

_STARTS = 10  # of the search for a choice, after which a pair counts as having no meaning


def all_pairs() -> set[Pair]:
    values = [[(feature, value) for value in FEATURES[feature]] for feature in FEATURES]
    return {pair for both in combinations(values, 2) for pair in product(*both)}


def covering_array(pairs: Iterable[Pair], random: Random) -> Iterator[Choice]:
    """Yield choices that keep the rules, until each of `pairs` that the rules allow is in one.

    Each choice is built round one open pair, and takes in as many others as it can (Cohen et al.,
    "The AETG System").
    """
    open_pairs = set(pairs)
    for pair in random.sample(sorted(open_pairs), len(open_pairs)):
        for start in range(_STARTS if pair in open_pairs else 0):
            drawn = {feature: random.choice([*values]) for feature, values in FEATURES.items()}
            # The plain values break few rules, so they are a good second guess.
            choice = _improved(PLAIN if start == 1 else drawn, dict(pair), open_pairs, random)
            if not broken_rules(choice):
                open_pairs -= pairs_in(choice)
                yield choice
                break


def _improved(start: Choice, held: Choice, open_pairs: set[Pair], random: Random) -> Choice:
    """Change one feature at a time: first to break fewer rules, then to hold more open pairs."""
    choice = {**start, **held}
    free = [feature for feature in FEATURES if feature not in held]

    def score(feature: str, value: str) -> tuple[int, int, bool]:
        own = feature, value
        opened = sum(
            (own, each) in open_pairs or (each, own) in open_pairs for each in choice.items()
        )
        cheap = own == ("traffic", "none")  # queues take most of the audit's time
        return -broken_rules(choice | {feature: value}, feature), opened, cheap

    for _ in range(2):
        for feature in random.sample(free, len(free)):
            values = random.sample([*FEATURES[feature]], len(FEATURES[feature]))
            choice[feature] = max(values, key=partial(score, feature))
    return choice
