"""The description of a batch of straight continuous beams."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import torch

from bridgegp.checks import require_choice
from bridgegp.errors import InputError
from bridgegp.structures.batches import aligned, batch_size, leaves, parameter, require, store
from bridgegp.structures.loads import Load
from bridgegp.structures.sections import Section

# Whether each kind of support holds the horizontal and vertical movements and the rotation.
RESTRAINTS = {
    "fixed": (True, True, True),
    "pin": (True, True, False),
    "roller": (False, True, False),
    "guide": (True, False, True),
    "free": (False, False, False),
}


@dataclass(frozen=True)
class Beam:
    """Beams that share their number of nodes, kinds of support and list of loads.

    ``nodes`` lists the positions of the ends, the supports and any change of section, from left to
    right, each a number or one for each structure. ``supports`` names the support at each node.
    Loads need no node. Any consistent units will do.
    """

    nodes: Any
    supports: Sequence[str]
    section: Section
    loads: Sequence[Load]

    def __post_init__(self) -> None:
        if not isinstance(self.nodes, Sequence) and not getattr(self.nodes, "ndim", 0):
            raise InputError(f"nodes must be a list of positions, got {self.nodes!r}.")
        positions = [parameter("nodes", node, by_span=False) for node in self.nodes]
        if len(positions) < 2 or len(positions) != len(self.supports):
            raise InputError(
                f"A beam needs two or more nodes and a support for each ('free' for none), "
                f"got {len(positions)} nodes and {len(self.supports)} supports."
            )
        nodes = tuple(aligned("nodes", *positions))
        store(self, nodes=nodes, supports=tuple(self.supports), loads=tuple(self.loads))
        batch_size(self)
        spans = self.positions.diff()
        require("The distance from each node to the next", spans, spans > 0, "positive")
        self._check_supports()
        check_section(self.section, len(self.members))
        check_loads(self.loads, self.positions)

    @property
    def positions(self) -> torch.Tensor:
        """The nodes as one tensor, ``(batch or 1, nodes)``."""
        return torch.cat(self.nodes, 1)

    @property
    def members(self) -> tuple[tuple[int, int], ...]:
        """The first and last node of each span."""
        return tuple(pairwise(range(len(self.supports))))

    @property
    def directions(self) -> torch.Tensor:
        """The cosine and sine of each span's slope, ``(1, 1, 2)``."""
        return self.nodes[0].new_tensor([[[1.0, 0.0]]])

    @property
    def held(self) -> list[bool]:
        """Whether each of the three movements of each node is held."""
        return [held for support in self.supports for held in RESTRAINTS[support]]

    def _check_supports(self) -> None:
        for support in self.supports:
            require_choice("supports", support, RESTRAINTS)
        horizontal, vertical, rotation = (sum(self.held[axis::3]) for axis in range(3))
        if not horizontal or not vertical or vertical + rotation < 2:
            raise InputError(
                f"The supports {list(self.supports)} leave the beam free to move. "
                f"It needs at least a fixed end, or a pin and a roller."
            )


def check_section(section: Section, spans: int) -> None:
    for values in leaves(section):
        if values.shape[1] not in (1, spans):
            raise InputError(
                f"A section parameter that varies by span needs {spans} values, "
                f"got {values.shape[1]}."
            )


def check_loads(loads: Sequence[Load], positions: torch.Tensor) -> None:
    if not loads:
        raise InputError("A beam needs at least one load, got none.")
    ends = positions[:, :1], positions[:, -1:]
    slack = rounding_slack(positions)
    for number, load in enumerate(loads):
        for edge in load.edges():
            x, left, right = aligned("loads and nodes", edge, ends[0] - slack, ends[1] + slack)
            require(f"loads[{number}]", x, (x >= left) & (x <= right), "on the beam")


def rounding_slack(positions: torch.Tensor) -> torch.Tensor:
    """A node found by adding up spans may miss the same position, typed in, by this much."""
    return 1e-12 * (positions[:, :1].abs() + positions[:, -1:].abs())
