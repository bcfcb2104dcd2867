import random
from itertools import islice

import pytest
from minigrid.core.actions import Actions

from fourrooms import bots
from fourrooms.engine import BUILD, DIFF, STATE, Engine
from fourrooms.rooms import Room
from fourrooms.rules import FourRooms
from spotcheck import replay
from spotcheck.v1.rules_service_pb2 import ReplayRequest, ReplayStep

# In the north-west corner, facing the wall to the north.
CORNER = STATE.pack(1, 1, 1, 3)
BUMP = DIFF.pack(Actions.forward, 1, 1, 3)
HERE = Room.NORTH_WEST.payload()


def one_step(state=CORNER, payload=HERE, diff=BUMP):
    return replay(
        FourRooms(),
        BUILD,
        ReplayRequest(from_cycle=50, state=state, steps=[ReplayStep(payload=payload, diff=diff)]),
    )


@pytest.mark.parametrize("bot", [bots.explorer, bots.masher])
@pytest.mark.parametrize("level", range(3))
def test_honest_play_replays_to_the_clients_state(bot, level):
    engine = Engine(level)
    request = ReplayRequest(state=engine.save())
    for action in islice(bot(engine), 200):
        diff = engine.step(action)
        request.steps.add(payload=engine.pose.room.payload(), diff=diff)
    reply = replay(FourRooms(), BUILD, request)
    assert (reply.build, reply.state) == (BUILD, engine.save())


def test_running_into_a_wall_is_legal():
    assert one_step().state == CORNER


@pytest.mark.parametrize(
    ("step", "rule"),
    [
        ({"diff": DIFF.pack(Actions.forward, 1, 0, 3)}, "move"),
        ({"diff": DIFF.pack(Actions.done, 5, 5, 3)}, "move"),
        ({"payload": Room.NORTH_EAST.payload()}, "room"),
        ({"diff": DIFF.pack(7, 1, 1, 3)}, "diff"),
        ({"diff": b""}, "diff"),
        ({"diff": BUMP + b"\0"}, "diff"),
    ],
)
def test_an_illegal_step_is_a_violation_at_its_cycle(step, rule):
    violation = one_step(**step).violation
    assert (violation.cycle, violation.rule) == (51, rule)


@pytest.mark.parametrize(
    "state", [b"", CORNER + b"\0", STATE.pack(1, 9, 9, 0), STATE.pack(1, 19, 1, 0), STATE.pack(1, 1, 1, 4)]
)
def test_an_impossible_start_state_is_a_violation(state):
    violation = one_step(state=state).violation
    assert (violation.cycle, violation.rule) == (50, "state")


@pytest.mark.parametrize("payload", [b"", b"\x04", b"\0\0"])
def test_a_message_that_names_no_room_is_the_shards_fault(payload):
    assert one_step(payload=payload).bad_message.cycle == 51


def test_random_states_and_diffs_are_violations():
    dice = random.Random(0)

    def garbage(size):
        # Small numbers and the right size get past the first checks.
        return bytes(dice.randrange(21) for _ in range(dice.choice([size, size, dice.randrange(12)])))

    rules = {one_step(state=garbage(STATE.size), diff=garbage(DIFF.size)).violation.rule for _ in range(500)}
    assert rules == {"state", "diff", "move"}
