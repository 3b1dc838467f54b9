"""`method: mutual_information`: how much a receiver learns of the code bits that were sent."""

import numpy as np

from netsim.campaign.counts import Counts, Ratio
from netsim.errors import Unfit
from netsim.methods.first_reception import FirstReception
from netsim.methods.setup import MethodSetup
from phy.analysis.mutual_information import link_information


class MutualInformation(FirstReception):
    """A Monte Carlo estimate of the mutual information, in bits per symbol.

    The base class sets up the reception in the protocol's first slot, from one sender or from two.
    For two superposed frames, the result is that of the chosen receiver's `information` method.
    """

    def __init__(self, setup: MethodSetup) -> None:
        super().__init__(setup)
        setup.protocol.check_receivers()
        if len(self.senders) == 2 and not self.physical.receiver.has_information:
            raise Unfit("protocol.receiver", "has no `information` method. Give it one.")

    def prepare(self) -> None:
        """Run one frame, so that numba compiles before any batch is timed."""
        self.run(0.0, 1, np.random.default_rng(0))

    def run(self, esn0_db: float, replicas: int, rng: np.random.Generator) -> Counts:
        """Send `replicas` random frames, and return their information for the row "total"."""
        # `words` has each sender's code bits, and `view` gives the samples as the receiver takes
        # them.
        observation, words = self.observe(esn0_db, replicas, rng)
        observation = self.physical.receiver.view(observation)
        measure = self.physical.receiver.information if len(words) == 2 else link_information
        return Counts({("total", "mutual_information"): Ratio.of(measure(observation, *words), 1)})
