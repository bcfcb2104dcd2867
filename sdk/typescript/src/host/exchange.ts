/** The Host's one call to the service: when to make it, what goes into it, and what to do with the reply. */

import { create, fromBinary, toBinary } from "@bufbuild/protobuf";

import { ExchangeRequestSchema, ExchangeResponseSchema } from "../generated/spotcheck/v1/shard_service_pb.js";
import type { EvidencePiece, ExchangeResponse, SessionReport } from "../generated/spotcheck/v1/shard_service_pb.js";
import type { Challenge } from "../messages.js";
import type { Context } from "./context.js";
import { verdictEvent } from "./events.js";
import { isChallenge } from "./grant.js";
import { deliver, hasSomethingToSay, isSettled, noteResult, takeReports, type SentReport } from "./reports.js";
import type { SeatState } from "./seat-state.js";

/** The time between two calls: while a player waits, while there is anything to say, and while there is not. */
const HURRIED_MS = 25;
const ROUTINE_MS = 250;
const IDLE_MS = 1000;
/** A call takes no more seats once its reports, or its evidence, have reached these. */
const CALL_BYTES = 1 << 20;
const CALL_ITEMS = 2000;
/** A proxy may refuse a call for its size. So each failure halves the room in a call, down to this, and each reply adds to it. */
const LEAST_CALL_BYTES = 32 << 10;
const MAX_PAUSED = 10_000;
/** No report, run, acknowledgement or hold is much larger than this, apart from a run's tags. */
const ITEM_BYTES = 300;
const STATE_TAG_BYTES = 28;
/** Verdicts are left with the service while this many events are unread. */
const MAX_EVENTS = 65_536;
/** Past this many seats, those that have ended are forgotten before the service has heard all of them. */
const MAX_SEATS = 100_000;

/** Why a call to the service got no reply. */
export interface CallFailure {
  /**
   * An `outage` means that the service or the way to it is down or overloaded, which mends by itself. A call is `refused`
   * for any other reason, such as its game or its token.
   */
  readonly kind: "outage" | "refused";
  /** The cause, or the service's message. */
  readonly message: string;
}

/** The call that is under way. */
interface Call {
  readonly reports: SentReport[];
  readonly evidence: { readonly seat: SeatState; readonly piece: EvidencePiece }[];
  readonly isLeaving: boolean;
}

export class Exchange {
  seats: SeatState[] = [];
  isShuttingDown = false;
  isFinished = false;
  /** The players who were in the middle of answering when the Host aborted. */
  readonly cutOff: string[] = [];
  #cursor = "";
  #call: Call | undefined;
  #sweptAt = -Infinity;
  #calledAt = -Infinity;
  /** The latest failure, and since when the calls have been failing. */
  #failure: (CallFailure & { readonly since: number }) | undefined;
  #isSpooling = false;
  /** The last call had no room for everything. */
  #hasBacklog = false;
  #room = CALL_BYTES;
  readonly #context: Context;

  constructor(
    context: Context,
    readonly shardId: string,
  ) {
    this.#context = context;
  }

  nextCall(): Uint8Array<ArrayBuffer> | undefined {
    const { now, hurryUntil, game } = this.#context;
    const isHurried = this.#hasBacklog || this.isShuttingDown || now < hurryUntil;
    if (this.isFinished || now - this.#sweptAt < (isHurried ? HURRIED_MS : ROUTINE_MS)) return undefined;
    this.#sweep();
    const waitedMs = now - this.#calledAt;
    // Calls that keep failing come once a second, after a first few that are quicker.
    const pauseMs = this.#failure ? Math.min(Math.max(now - this.#failure.since, ROUTINE_MS), IDLE_MS) : 0;
    if (this.#call || waitedMs < pauseMs) return undefined;
    const isLeaving = this.isShuttingDown && this.seats.length === 0;
    const isRoutine = waitedMs >= ROUTINE_MS || this.#hasBacklog;
    const isWorthCall = (seat: SeatState) =>
      (isRoutine || now < seat.hurryUntil) && hasSomethingToSay(seat, !this.#isSpooling);
    if (waitedMs < IDLE_MS && !isLeaving && !this.seats.some(isWorthCall)) return undefined;

    const call = (this.#call = this.#gather(isLeaving));
    this.#calledAt = now;
    const paused = this.seats.filter((seat) => seat.answers.deservesPause(seat.heardAt));
    const pausedPlayerIds = [...paused.map((seat) => seat.joiner.playerId), ...this.cutOff].slice(0, MAX_PAUSED);
    const request = create(ExchangeRequestSchema, {
      game,
      shardId: this.shardId,
      reports: call.reports.map((it) => it.report),
      evidence: call.evidence.map((it) => it.piece),
      watch: { cursor: this.#cursor, pausedPlayerIds, isLeaving },
    });
    return toBinary(ExchangeRequestSchema, request);
  }

  fail(failure: CallFailure): void {
    if (!this.#call) return;
    for (const { session } of this.#call.reports) if (session) session.hasNews = true;
    this.#call = undefined;
    this.#room = Math.max(this.#room >> 1, LEAST_CALL_BYTES);
    this.#noteFailure(failure);
  }

  reply(bytes: Uint8Array): void {
    const call = this.#call;
    if (!call) return;
    const reply = readReply(bytes, call);
    if (!reply) {
      const message = "its reply is not that of Exchange, so the sidecar or the service may be too old";
      return this.fail({ kind: "refused", message });
    }
    const context = this.#context;
    this.#call = undefined;
    this.#noteFailure(reply.outage ? { kind: "outage", message: reply.outage } : undefined);
    this.#isSpooling = reply.isSpooled;
    this.#room = Math.min(this.#room + (this.#room >> 3), CALL_BYTES);
    this.isFinished = call.isLeaving;
    if (reply.maxCycleRate > 0) context.maxCycleRate = reply.maxCycleRate;

    // The challenges go onto the streams before any seat learns that it may run on.
    this.#passNewsOn(reply);
    for (const [place, sent] of call.reports.entries()) {
      const result = reply.reports[place];
      if (result) noteResult(sent, result, !reply.hasMoreChallenges);
    }
    for (const [place, { seat, piece }] of call.evidence.entries()) {
      const result = reply.evidence[place];
      if (result && isSettled(result)) seat.answers.noteDelivered(piece);
    }
    if (reply.cursor && context.events.length < MAX_EVENTS) {
      this.#cursor = reply.cursor;
      for (const verdict of reply.verdicts) context.events.push(verdictEvent(verdict));
    }
  }

  #sweep(): void {
    const failure = this.#failure;
    const outage = failure && { cause: failure.kind === "outage" ? failure.message : undefined, since: failure.since };
    this.#sweptAt = this.#context.now;
    for (const seat of this.seats) {
      seat.sweep(outage);
      // A shutdown waits for a hold's first result alone, and not even for that in an outage.
      for (const session of this.isShuttingDown ? seat.sessions : []) {
        const isDelivered = this.#isSpooling && session.end?.isReported;
        session.holds = session.holds.filter((hold) => hold.resultAt === undefined && !isDelivered);
      }
    }
    // The call that is under way may still open a session, which its seat must then close.
    if (this.#call) return;
    const isCrowded = this.seats.length > MAX_SEATS;
    this.seats = this.seats.filter((seat) => !(seat.isFinished || (isCrowded && seat.stage.kind === "gone")));
  }

  #gather(isLeaving: boolean): Call {
    const call: Call = { reports: [], evidence: [], isLeaving };
    let [reportBytes, items, evidenceBytes] = [0, 0, 0];
    let firstLeftOut: number | undefined;
    for (const [place, seat] of this.seats.entries()) {
      if (reportBytes >= this.#room || items >= CALL_ITEMS) {
        firstLeftOut ??= place;
        break;
      }
      for (const sent of takeReports(seat, !this.#isSpooling)) {
        reportBytes += roughSize(sent.report);
        items += itemsOf(sent.report);
        call.reports.push(sent);
      }
      for (const piece of seat.answers.pieces) {
        if (evidenceBytes >= this.#room || call.evidence.length >= CALL_ITEMS) {
          firstLeftOut ??= place;
          break;
        }
        evidenceBytes += piece.data.length;
        call.evidence.push({ seat, piece });
      }
    }
    // The next call begins with those that were left out.
    this.#hasBacklog = firstLeftOut !== undefined;
    if (firstLeftOut) this.seats = this.seats.slice(firstLeftOut).concat(this.seats.slice(0, firstLeftOut));
    return call;
  }

  #noteFailure(failure: CallFailure | undefined): void {
    const earlier = this.#failure;
    if (failure?.kind === "refused" && earlier?.kind !== "refused") {
      this.#context.reportError(`the service refuses this Host: ${failure.message}`);
    }
    this.#failure = failure && {
      kind: failure.kind,
      message: failure.message,
      since: earlier?.since ?? this.#context.now,
    };
  }

  #passNewsOn(reply: ExchangeResponse): void {
    const bySession = new Map<string, Challenge[]>();
    const own = reply.challenges.map((challenge) => ({ sessionId: challenge.sessionId, challenge }));
    for (const { sessionId, challenge } of [...own, ...reply.owed]) {
      const challenges = bySession.get(sessionId) ?? [];
      if (isChallenge(challenge)) challenges.push(challenge);
      bySession.set(sessionId, challenges);
    }
    const judged = new Set(reply.verdicts.map((it) => it.auditId));
    if (bySession.size + judged.size === 0) return;
    for (const seat of this.seats) {
      seat.answers.noteVerdicts(judged);
      for (const session of seat.sessions) {
        for (const challenge of bySession.get(session.grant.sessionId) ?? []) deliver(seat, session, challenge);
      }
    }
  }
}

/** Undefined unless the bytes answer this call. */
function readReply(bytes: Uint8Array, call: Call): ExchangeResponse | undefined {
  let reply: ExchangeResponse;
  try {
    // The states of holds are views of these bytes, and the caller may reuse its buffer.
    reply = fromBinary(ExchangeResponseSchema, new Uint8Array(bytes), { readUnknownFields: false });
  } catch {
    return undefined;
  }
  const hasEachResult = reply.reports.length === call.reports.length && reply.evidence.length === call.evidence.length;
  return hasEachResult && (reply.isSpooled || reply.cursor) ? reply : undefined;
}

function itemsOf({ runs, acknowledgements, owedAuditIds, holds }: SessionReport): number {
  return 1 + runs.length + acknowledgements.length + owedAuditIds.length + holds.length;
}

/** This spares serialising each report twice. */
function roughSize(report: SessionReport): number {
  const tagBytes = report.runs.reduce((sum, it) => sum + it.diffTags.length + it.stateTags.length * STATE_TAG_BYTES, 0);
  return tagBytes + itemsOf(report) * ITEM_BYTES;
}
