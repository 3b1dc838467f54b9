"""The error and the warning that users see."""

import re
from collections.abc import Iterable
from difflib import get_close_matches

RESUMES = "the same command resumes, if it has no --fresh"


class InputError(ValueError):
    """Something that the user can mend. The message says where, what and how."""

    def _render_traceback_(self) -> list[str]:
        """What IPython and Jupyter show in place of a traceback."""
        return [f"InputError: {self}"]


class InputWarning(UserWarning):
    """Input that works, but probably not as the user meant."""


# Our word, and what else the field calls it.
_SYNONYMS = {
    "none": "awgn gaussian uncoded no_fading",
    "rician": "rice ricean",
    "routing": "df decode_and_forward decode_forward store_and_forward",
    "amplify": "af anc amplify_and_forward amplify_forward analog_network_coding",
    "plnc": "pnc dnf denoise_and_forward compute_and_forward physical_layer_network_coding",
    "xor": "nc dnc cope network_coding",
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
_MEANINGS = {word: ours for ours, words in _SYNONYMS.items() for word in words.split()}


def meaning(word: str) -> str | None:
    """Our word for one that is usual in the field."""
    return _MEANINGS.get(re.sub(r"[-/ ]", "_", word.lower()))


def suggest(wrong: str, choices: Iterable[str]) -> str:
    """The cure for a wrong name: one that means the same, one spelt alike, or the first few."""
    by_lower = {choice.lower(): choice for choice in choices}
    if (meant := meaning(wrong)) in by_lower:
        return f'Did you mean "{by_lower[meant]}"?'
    # A word with a meaning of its own is no slip of the finger: "bler" is not "ber".
    if near := get_close_matches(wrong.lower(), by_lower, n=1, cutoff=0.9 if meant else 0.6):
        return f'Did you mean "{by_lower[near[0]]}"?'
    names = list(by_lower.values())
    return f"Use one of: {', '.join(names[:16])}{', …' if len(names) > 16 else '.'}"


KeyPath = tuple[str | int, ...]


def dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


class BadKey(InputError):
    """A fault in one key of a scenario. Whoever knows the file adds its name and the line."""

    def __init__(self, key: str | KeyPath, problem: str) -> None:
        super().__init__(key, problem)
        self.path: KeyPath = tuple(key.split(".")) if isinstance(key, str) else key
        self.problem = problem

    def __str__(self) -> str:
        return f"{dotted(self.path) or 'the scenario'} {self.problem}"


class Unfit(BadKey):
    """A protocol cannot work on this network. `netsim compare` leaves it out, and says why."""
