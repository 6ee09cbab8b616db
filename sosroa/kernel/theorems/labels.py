"""Which claim is which. Files hold a claim's name; code asks its label, and never splits a name."""

from dataclasses import dataclass
from enum import Enum


class Group(Enum):
    """The set or level that a claim is about."""

    CORE = "core"
    GAMMA3 = "gamma3"
    ETA = "eta"
    STAGE = "stage"
    GAMMA1 = "gamma1"
    GAMMA2 = "gamma2"
    STARTS = "starts"
    GIVEN = "the claim"  # one of the user's own, which no certificate holds


class Role(Enum):
    """What it says about that."""

    DEFINED = "defined"
    DECREASE = "decrease"
    DISSIPATION = "dissipation"
    RIM = "rim"
    INVARIANCE = "invariance"
    CONTRACTION = "contraction"
    HOLDS_CORE = "core"
    FACE = "face"
    CONSTRAINT = "constraint"
    INSIDE = "inside"


@dataclass(frozen=True)
class Label:
    group: Group
    role: Role
    stage: int = 0  # counted from 1, in the group of stages
    place: tuple[int | str, ...] = ()  # a number, or the state and side of a face or slab

    @property
    def name(self) -> str:
        group = f"{self.group.value}{self.stage or ''}"
        return "/".join([group, self.role.value, *map(str, self.place)])
