"""The RulesService. It has no physics of its own: a move is legal if MiniGrid's step() makes the same one."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import grpc

from spotcheck.v1.rules_service_pb2 import Rejection, ReplayRequest, ReplayResponse
from spotcheck.v1.rules_service_pb2_grpc import RulesServiceServicer, add_RulesServiceServicer_to_server

from .engine import BUILD, Engine, read_diff
from .rooms import Room

MAX_EVIDENCE_BYTES = 1 << 20


def replay(request: ReplayRequest) -> ReplayResponse:
    """Replays the steps from the start state, up to the first that is not legal."""
    try:
        engine = Engine.load(request.state)
    except ValueError as error:
        return _violation(request.from_cycle, "state", str(error))

    for cycle, step in enumerate(request.steps, request.from_cycle + 1):
        try:
            room = Room.from_payload(step.payload)
        except ValueError as error:
            rejection = Rejection(cycle=cycle, rule="message", detail=str(error))
            return ReplayResponse(build=BUILD, bad_message=rejection)
        try:
            action, claimed = read_diff(step.diff)
        except ValueError as error:
            return _violation(cycle, "diff", str(error))

        engine.step(action)
        if claimed != engine.pose:
            detail = f"after '{action.name}' MiniGrid has the player at {engine.pose}, not {claimed}"
            return _violation(cycle, "move", detail)
        if claimed.room != room:
            detail = f"the player is in {claimed.room.name}, and told the shard {room.name}"
            return _violation(cycle, "room", detail)

    return ReplayResponse(build=BUILD, state=engine.save())


def _violation(cycle: int, rule: str, detail: str) -> ReplayResponse:
    return ReplayResponse(build=BUILD, violation=Rejection(cycle=cycle, rule=rule, detail=detail))


class _Rules(RulesServiceServicer):
    def Replay(self, request: ReplayRequest, context: grpc.ServicerContext) -> ReplayResponse:
        return replay(request)


@contextmanager
def serve() -> Iterator[str]:
    """Serves the rules on a free loopback port, and gives their endpoint."""
    # If large requests were refused, a cheater could pad its diffs and be INCONCLUSIVE instead of FAILED.
    options = [("grpc.max_receive_message_length", 2 * MAX_EVIDENCE_BYTES)]
    with ThreadPoolExecutor(max_workers=2) as workers:
        server = grpc.server(workers, options=options)
        add_RulesServiceServicer_to_server(_Rules(), server)
        port = server.add_insecure_port("127.0.0.1:0")
        server.start()
        try:
            yield f"http://127.0.0.1:{port}"
        finally:
            server.stop(grace=None).wait()
