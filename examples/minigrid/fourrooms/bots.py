"""Who holds the controls. A bot yields one action a turn, and sees its effect in the engine."""

import random
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from minigrid.core.actions import Actions
from minigrid.core.constants import DIR_TO_VEC
from minigrid.core.world_object import Wall

from .engine import MIDDLE, SIZE, Cell, Engine

Bot = Callable[[Engine], Iterator[Actions]]

HONEST_TURNS_BEFORE_CHEATING = 120
_STRIDES = [(int(x), int(y)) for x, y in DIR_TO_VEC]


def explorer(engine: Engine) -> Iterator[Actions]:
    """Walks from one random cell to the next, through the doorways."""
    dice = random.Random(engine.level)
    cells = [(x, y) for x in range(SIZE) for y in range(SIZE) if engine.is_open((x, y))]
    while True:
        yield from _walk(engine, dice.choice(cells))


def masher(engine: Engine) -> Iterator[Actions]:
    """Presses any button, and often runs into a wall. That is legal: the wall stops it."""
    dice = random.Random(engine.level)
    while True:
        yield dice.choice([*Actions, *[Actions.forward] * 7])


def wall_walker(engine: Engine) -> Iterator[Actions]:
    """Explores, but once takes a piece out of a wall in its own copy of the level and walks through."""
    yield from islice(explorer(engine), HONEST_TURNS_BEFORE_CHEATING)
    row = next(y for y in range(1, MIDDLE) if not engine.is_open((MIDDLE, y)))
    yield from _walk(engine, (MIDDLE + 1, row))
    engine.env.grid.set(MIDDLE, row, None)
    yield from _walk(engine, (MIDDLE - 1, row))
    engine.env.grid.set(MIDDLE, row, Wall())
    yield from explorer(engine)


def _walk(engine: Engine, target: Cell) -> Iterator[Actions]:
    headings = _headings(engine, target)
    while (pose := engine.pose).cell != target:
        quarter_turns = (headings[pose.cell] - pose.direction) % 4
        yield (Actions.forward, Actions.right, Actions.right, Actions.left)[quarter_turns]


def _headings(engine: Engine, target: Cell) -> dict[Cell, int]:
    """For each open cell, the direction of a shortest path to the target."""
    headings, frontier = {target: 0}, deque([target])
    while frontier:
        x, y = frontier.popleft()
        for direction, (across, down) in enumerate(_STRIDES):
            cell = (x - across, y - down)
            if cell not in headings and engine.is_open(cell):
                headings[cell] = direction
                frontier.append(cell)
    return headings
