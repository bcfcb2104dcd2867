"""MiniGrid, with its states and moves as bytes. The client and the rules both run this."""

import struct
from importlib.metadata import version
from typing import NamedTuple

from minigrid.core.actions import Actions
from minigrid.envs.fourrooms import FourRoomsEnv

from .rooms import Room

# A level is drawn from its seed by MiniGrid with NumPy's generator, so both versions are part of the rules.
BUILD = f"fourrooms-1.minigrid-{version('minigrid')}.numpy-{version('numpy')}"

SIZE = 19
# The row and the column of the inner walls. Their doorways count as part of the room to the north or west.
MIDDLE = SIZE // 2

STATE = struct.Struct(">IBBB")  # the level's seed, then a pose
DIFF = struct.Struct(">BBBB")  # the action, then the pose that it led to

Cell = tuple[int, int]


class Pose(NamedTuple):
    x: int
    y: int
    direction: int

    @property
    def cell(self) -> Cell:
        return self.x, self.y

    @property
    def room(self) -> Room:
        return Room((self.x > MIDDLE) + 2 * (self.y > MIDDLE))

    def __str__(self) -> str:
        return f"({self.x}, {self.y}) facing {self.direction}"


class Engine:
    """One player in one level. Play goes on past the goal and past the step limit."""

    def __init__(self, level: int) -> None:
        self.level = level
        self.env = FourRoomsEnv()  # type: ignore[no-untyped-call]
        self.env.reset(seed=level)

    @classmethod
    def load(cls, state: bytes) -> "Engine":
        """Raises ValueError unless the state is a possible one."""
        if len(state) != STATE.size:
            raise ValueError(f"a state has {STATE.size} bytes, not {len(state)}")
        level, *numbers = STATE.unpack(state)
        engine, pose = cls(level), Pose(*numbers)
        if pose.direction >= 4 or not engine.is_open(pose.cell):
            raise ValueError(f"nobody can stand at {pose}")
        engine.env.agent_pos, engine.env.agent_dir = pose.cell, pose.direction
        return engine

    def save(self) -> bytes:
        """The state's canonical bytes."""
        return STATE.pack(self.level, *self.pose)

    @property
    def pose(self) -> Pose:
        x, y = self.env.agent_pos
        return Pose(int(x), int(y), int(self.env.agent_dir))

    def is_open(self, cell: Cell) -> bool:
        if not all(0 <= coordinate < SIZE for coordinate in cell):
            return False
        thing = self.env.grid.get(*cell)
        return thing is None or thing.can_overlap()

    def step(self, action: Actions) -> bytes:
        """Lets MiniGrid carry out the action, and returns the diff."""
        self.env.step(action)
        return DIFF.pack(action, *self.pose)


def read_diff(diff: bytes) -> tuple[Actions, Pose]:
    """Raises ValueError unless the diff names one of MiniGrid's actions and a pose."""
    if len(diff) != DIFF.size:
        raise ValueError(f"a diff has {DIFF.size} bytes, not {len(diff)}")
    action, *numbers = DIFF.unpack(diff)
    return Actions(action), Pose(*numbers)
