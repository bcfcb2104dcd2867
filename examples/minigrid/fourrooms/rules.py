"""The rules. They have no physics of their own: a move is legal if MiniGrid's step() makes the same one."""

from spotcheck import Rejection, Rules

from .engine import Engine, read_diff
from .rooms import Room


class FourRooms(Rules[Engine]):
    def start(self, data: bytes) -> Engine:
        try:
            return Engine.load(data)
        except ValueError as error:
            raise Rejection.violation("state", str(error)) from error

    def step(self, engine: Engine, payload: bytes, diff: bytes) -> Engine:
        try:
            room = Room.from_payload(payload)
        except ValueError as error:
            raise Rejection.bad_message("message", str(error)) from error
        try:
            action, claimed = read_diff(diff)
        except ValueError as error:
            raise Rejection.violation("diff", str(error)) from error

        engine.step(action)
        if claimed != engine.pose:
            detail = f"after '{action.name}' MiniGrid has the player at {engine.pose}, not {claimed}"
            raise Rejection.violation("move", detail)
        if claimed.room != room:
            detail = f"the player is in {claimed.room.name}, and told the shard {room.name}"
            raise Rejection.violation("room", detail)
        return engine

    def write_state(self, engine: Engine) -> bytes:
        return engine.save()
