"""Lossy networks for the tests of opportunistic routing, as {(sender, listener): delivery}."""

import csv


def diamond(relays, first=0.3, second=0.8):
    """S reaches D through relays that do not hear each other. No frame is lost on the way back."""
    links = {}
    for relay in (f"R{number}" for number in range(1, relays + 1)):
        links |= {("S", relay): first, (relay, "D"): second, (relay, "S"): 1, ("D", relay): 1}
    return links


def diamond_eotx(relays, first=0.3, second=0.8):
    return 1 / (1 - (1 - first) ** relays) + 1 / second


def from_file(path):
    with path.open() as file:
        return {(row["from"], row["to"]): float(row["p"]) for row in csv.DictReader(file)}


def topology(links, **keys):
    """A direction that is not listed loses every frame. `keys` go to every link."""
    both_ways = {(b, a): 0 for a, b in links} | links
    return {
        "links": [{"from": a, "to": b, "delivery": p} | keys for (a, b), p in both_ways.items()]
    }


def flow(source, *destinations, **keys):
    return [{"from": source, "to": list(destinations)} | keys]
