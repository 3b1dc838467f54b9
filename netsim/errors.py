"""The errors and the warning that users see, and suggestions for mistyped names."""

import re
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

RESUMES = "the same command resumes, if it has no --fresh"
"""The end of every message about a run that stopped early. `--fresh` makes a run start anew."""


class InputError(ValueError):
    """A fault in the user's input. The message names the place, the fault and the cure."""

    def _render_traceback_(self) -> list[str]:
        """Return the lines that IPython and Jupyter show in place of a traceback."""
        return [f"InputError: {self}"]


class InputWarning(UserWarning):
    """A warning about input that works, but probably not as the user meant."""


# Each key is a name in netsim. Its value lists other names that the field uses for the same thing.
_SYNONYMS = {
    "none": "awgn gaussian uncoded no_fading",
    "rician": "rice ricean",
    "routing": "df decode_and_forward decode_forward store_and_forward",
    "amplify": "af anc amplify_and_forward amplify_forward analog_network_coding",
    "plnc": "pnc dnf denoise_and_forward compute_and_forward physical_layer_network_coding",
    "xor": "nc dnc cope network_coding",
    "anypath": "exor opportunistic opportunistic_routing eotx",
    "two_way": "twrc twr alice_bob",
    "link": "p2p point_to_point",
    "sum_product": "bp spa belief_propagation",
    "per": "bler fer wer block_error_rate frame_error_rate packet_error_rate",
    "ber": "bit_error_rate",
    "throughput": "goodput spectral_efficiency",
    "delay": "latency",
    "esn0_db": "snr snr_db snrdb esno esno_db es_n0",
    "ebn0_db": "ebno ebno_db eb_n0",
    "packets": "frames blocks max_frames trials",
    "errors": "frame_errors block_errors",
}
_NAME_BY_SYNONYM = {word: ours for ours, words in _SYNONYMS.items() for word in words.split()}


def meaning(word: str) -> str | None:
    """Return netsim's name for a common synonym, such as "per" for "BLER", or else None."""
    return _NAME_BY_SYNONYM.get(re.sub(r"[-/ ]", "_", word.lower()))


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """Return a sentence that tells the user what to write in place of the name `wrong`.

    The sentence offers the choice that is a synonym, or else one that is spelt alike, or else it
    lists the first 16 choices.
    """
    choice_by_lower_case = {choice.lower(): choice for choice in choices}
    synonym = meaning(wrong)
    if synonym in choice_by_lower_case:
        return f'Did you mean "{choice_by_lower_case[synonym]}"?'
    # A known term is unlikely to be a typing error ("bler" is not "ber"), so it must match closely.
    min_similarity = 0.9 if synonym else 0.6
    similar = get_close_matches(wrong.lower(), choice_by_lower_case, n=1, cutoff=min_similarity)
    if similar:
        return f'Did you mean "{choice_by_lower_case[similar[0]]}"?'
    names = list(choice_by_lower_case.values())
    ending = ", …" if len(names) > 16 else "."
    return f"Use one of: {', '.join(names[:16])}{ending}"


def case_variants(names: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield (name, earlier name) for names that differ only in letter case."""
    first_spelling: dict[str, str] = {}
    for name in names:
        if (earlier := first_spelling.setdefault(name.casefold(), name)) != name:
            yield name, earlier


KeyPath = tuple[str | int, ...]
"""The keys and list indices that lead to one value of a scenario, as in ("flows", 0, "to")."""


def dotted(path: KeyPath) -> str:
    """Write a key path as users do, as in "flows.0.to"."""
    return ".".join(map(str, path))


class BadKey(InputError):
    """A fault in one key of a scenario.

    `problem` continues the sentence that the key's name starts, as in "must be at least 1." The
    caller that knows the scenario's file adds the file's name and the line.
    """

    def __init__(self, key: str | KeyPath, problem: str) -> None:
        super().__init__(key, problem)
        self.path: KeyPath = tuple(key.split(".")) if isinstance(key, str) else key
        self.problem = problem

    def __str__(self) -> str:
        return f"{dotted(self.path) or 'the scenario'} {self.problem}"


class Unfit(BadKey):
    """The protocol cannot work on this network. `netsim compare` leaves it out, and says why."""
