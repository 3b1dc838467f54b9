"""Tells cables and tunnels from radio links, by the terms that maps use for a link's type.

`links` calls this for each listing of a link. `given` holds its unconverted values by their
canonical keys, and `warn(kind, text)` reports a warning about the link.
"""

import re
from functools import lru_cache

from netsim.files.graph.attributes import RawAttributes, Warn
from netsim.files.text import quoted

_TUNNELS = "vpn openvpn tunnel tun tap wireguard wg fastd l2tp gre vxlan ipsec internet"
_CABLES = "cable wire wired ethernet eth fiber fibre optical copper coax dsl powerline"
# The types of the Amateur Radio Emergency Data Network (AREDN): a device-to-device cable (dtd), a
# link over other equipment (xlink), and a tunnel between meshes (supernode).
_OF_AREDN = "dtd dtdlink xlink supernode"
_WIRED = {*_TUNNELS.split(), *_CABLES.split(), *_OF_AREDN.split()}
_RADIO = {
    *("radio", "rf", "wireless", "wifi", "wi", "wlan", "adhoc", "ibss", "mesh", "air", "802"),
    *("microwave", "lora", "ptp", "ptmp", "ghz", "mhz"),
    *("directed", "undirected"),  # the Gephi editor's types, which name no medium
}
_YES, _NO = {"true", "yes", "y", "x", "1", "1.0"}, {"false", "no", "n", "0", "0.0"}


def is_wired(given: RawAttributes, warn: Warn) -> bool:
    """Return whether a link is a cable or a tunnel. An unknown term gives radio, and a warning."""
    for key in "wired", "vpn":
        answer = str(given.get(key, "no")).strip().lower()
        if answer not in _YES | _NO:
            what = f"has {given.typed[key]} {quoted(answer)}, so it counts as radio"
            warn("flag", f"{what}. Write true or false.")
        # A link that is no VPN may still be a cable.
        elif answer in _YES or (key == "wired" and key in given):
            return answer in _YES
    if "type" not in given:
        return False
    link_type = str(given["type"])[:100]
    wired = _is_wired_type(link_type)
    if wired is None:
        what = f"has the unknown type {quoted(link_type)}, so it counts as radio"
        warn(f"type: {link_type}", f'{what}. If it is not, call it "cable" or "tunnel".')
    return bool(wired)


@lru_cache(maxsize=256)
def _is_wired_type(link_type: str) -> bool | None:
    """Return whether a type such as "mesh-vpn" or "Wireless LAN" is wired, or None if unknown."""
    text = link_type.strip().lower()
    # Words count with and without their digits, for "l2tp" and for "tun0".
    words = {*re.findall(r"[a-z\d]+", text), *re.findall(r"[a-z]+", text)}
    if words & _WIRED:
        return True
    if words & _RADIO - {"mesh"}:
        return False
    # "mesh" is tested last, because "mesh on LAN" is a cable between two routers. So is the type
    # "other" in the maps of the program Meshviewer.
    if words & {"lan", "wan"} or text == "other":
        return True
    return False if "mesh" in words else None
