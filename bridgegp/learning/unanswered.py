"""Where the model gives no answer, as far as its failed runs tell."""

import torch
from torch import Tensor

from bridgegp.learning.space import Space

# Runs this close, in deviations, are at one place: a success there shows that a failure was luck.
NEAR = 0.05
# This many failures at one place are not luck.
_PROOF = 3


class UnansweredZone:
    """The points nearer to a failed run, one of ``centres``, than to any successful one."""

    def __init__(self, space: Space, places: Tensor, succeeded: Tensor) -> None:
        self._space = space
        self._answered = places[succeeded]
        failed = places[~succeeded]
        self._gaps = torch.cdist(failed, self._answered).amin(1)
        self.rows = (~succeeded).nonzero()[self._gaps > NEAR, 0]
        self.centres, self._gaps = places[self.rows], self._gaps[self._gaps > NEAR]

    def __call__(self, u: Tensor) -> Tensor:
        if not len(self.centres):
            return torch.zeros_like(u[:, 0], dtype=torch.bool)
        return self.owner(u) >= 0

    def owner(self, u: Tensor) -> Tensor:
        """The index of the centre that claims each point, or −1."""
        owners = []
        for spots in self._space.place_standard(u).split(4096):
            distance, centre = torch.cdist(spots, self.centres).min(1)
            answered = torch.cdist(spots, self._answered).amin(1) <= distance
            owners.append(centre.masked_fill(answered, -1))
        return torch.cat(owners)

    def unproven(self) -> Tensor:
        """The centres that may be luck: no repeated failure is nearer to them than a success."""
        between = torch.cdist(self.centres, self.centres)
        proven = (between <= NEAR).sum(1) >= _PROOF
        return ~(proven & (between < self._gaps[:, None])).any(1)
