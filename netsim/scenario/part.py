"""The base class by which a *part*, a kind of channel code or a protocol, declares its keys.

A scenario chooses a part by the key `kind` of the part's section, which is `code` or `protocol`.
"""

from typing import Any, ClassVar

from netsim.scenario.fields import Section


class Configurable:
    """A code or protocol that adds keys to a scenario, or that uses only some keys.

    netsim uses these declarations to warn of a key that has no effect.
    """

    Keys: ClassVar[type[Section] | None] = None
    """A subclass of the part's section that declares the keys which the part adds, if any."""
    reads: ClassVar[str | None] = None
    """The optional keys that this part uses, as dotted names separated by spaces. A key that some
    part lists here counts as unused by the parts that do not. None means that any key may be used.
    An example is "code.k code.n".
    """

    @classmethod
    def ignored(cls, section: Any) -> dict[str, str]:
        """Return the keys in `reads` that have no effect with this `section`'s values.

        Each maps to a phrase that says what the key would need in order to have an effect, as in
        {"code.rate": "no code.n"}.
        """
        return {}
