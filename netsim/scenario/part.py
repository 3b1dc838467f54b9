"""What a code, a protocol or a method says about the keys of a scenario."""

from typing import Any, ClassVar

from netsim.scenario.fields import Section


class Configurable:
    Keys: ClassVar[type[Section] | None] = None
    """Its section, with the keys that it adds."""
    reads: ClassVar[str | None] = None
    """Which of the keys that only some parts read it does, as dotted names. None for any."""

    @classmethod
    def ignored(cls, section: Any) -> dict[str, str]:
        """Those of them that have no effect in this `section`, and what each would need."""
        return {}
