/** The protocol, for Node and browsers. Only the uploader does I/O. */

export type { Answer, Chunk } from "./chunk.js";
export { SpotcheckError } from "./error.js";
export { Gate, type Acceptance, type ClosedGate, type Run } from "./gate.js";
export { Ending } from "./generated/spotcheck/v1/session_pb.js";
export { Handoff, type Counters } from "./handoff.js";
export { History } from "./history.js";
export type { Challenge, Commitment, Delivery, Grant, Message } from "./messages.js";
export { Parameters } from "./parameters.js";
export { OwedChallenge, Pass } from "./pass.js";
export { Recorder } from "./recorder.js";
export { retry, type RetryOptions } from "./retry.js";
export { BadMessage, Violation, type Rules } from "./rules.js";
export { Uploader } from "./uploader.js";
