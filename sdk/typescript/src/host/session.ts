/** One session of a seat: its gate, and what the service has yet to hear of it. */

import { create } from "@bufbuild/protobuf";
import { concatBytes } from "@noble/hashes/utils.js";

import { Gate, MAX_RUN_CYCLES, type Run } from "../gate.js";
import type { Hold } from "../generated/spotcheck/v1/hold_pb.js";
import { Ending } from "../generated/spotcheck/v1/session_pb.js";
import { SessionReportSchema } from "../generated/spotcheck/v1/shard_service_pb.js";
import type { HoldReport, SessionReport } from "../generated/spotcheck/v1/shard_service_pb.js";
import type { Counters } from "../handoff.js";
import type { Challenge } from "../messages.js";
import { TAG_BYTES } from "../tag.js";
import type { Context } from "./context.js";
import { failedHoldEvent, holdEvent } from "./events.js";
import type { ValidGrant } from "./grant.js";
import { Limit } from "./limit.js";
import { Pace } from "./pace.js";

/** Commitments that seal no stretch are sent after this long. */
const RUN_INTERVAL_MS = 10_000;
/** An outage drops the oldest run past this many, which together still pass a proxy's usual limit of 1 MiB. */
const MAX_RUNS = 3;
/** For how long the Host looks out for a better result of a hold that was not cleared. */
const FOLLOW_UP_MS = 600_000;
export const MAX_HOLDS = 64;

/** Who sits in a seat. */
export interface Joiner {
  readonly playerId: string;
  readonly ruleset: string;
  readonly matchId: string;
  readonly labels: string[];
}

export interface HoldState {
  readonly report: HoldReport;
  /** When its first result came. */
  resultAt?: number | undefined;
}

/** How a session stopped being played on this Host. */
interface End {
  /** Unset if it has moved to another Host. */
  ending: Ending | undefined;
  readonly at: number;
  isReported: boolean;
  /** The player was not kept waiting for its closing challenges, so it is not blamed for missing them. */
  isLate: boolean;
}

export class Session {
  readonly gate: Gate;
  readonly pace: Pace;
  readonly limit: Limit;
  /** When play went unaudited, and after which cycle. */
  unaudited: { readonly since: number; readonly firstCycle: bigint } | undefined;
  /** Where the gate stood when it last gave up a run. */
  taken: Counters;
  runs: Run[] = [];
  isTakingOver = false;
  holds: HoldState[] = [];
  end: End | undefined;
  /** The service or a sidecar has yet to be sent something. */
  hasNews = false;
  #takenAt: number;
  /** The client has refused a challenge, and the service has yet to hear of it. */
  #hasRefused = false;
  /** The message that followed each challenge, by audit. An owed one has none. */
  readonly #acknowledgements = new Map<string, bigint | undefined>();
  readonly #context: Context;
  readonly #joiner: Joiner;

  constructor(
    { context, joiner }: { readonly context: Context; readonly joiner: Joiner },
    /** Names the session before it has opened, and its unaudited play if it has any. */
    readonly requestId: string,
    readonly grant: ValidGrant,
    counters: Counters,
  ) {
    this.gate = Gate.at(grant, counters);
    this.pace = new Pace(context, grant.parameters);
    this.limit = new Limit(grant.parameters);
    this.taken = counters;
    this.#takenAt = context.now;
    this.#context = context;
    this.#joiner = joiner;
  }

  /** Whether the player still has to wait for the challenges that the close brings. */
  get isClosing(): boolean {
    return !this.unaudited && this.end !== undefined && !this.end.isReported && !this.end.isLate;
  }

  get awaitsResult(): boolean {
    return this.holds.some((hold) => hold.resultAt === undefined && this.#isDue(hold));
  }

  /** Whether it has nothing left to say or to hear. */
  get isFinished(): boolean {
    const isEmpty = this.runs.length + this.#acknowledgements.size + this.holds.length === 0;
    return isEmpty && !this.hasNews && this.end?.isReported === true;
  }

  goUnaudited(): void {
    this.unaudited = { since: this.#context.now, firstCycle: this.gate.served };
    this.runs = [];
    this.#acknowledgements.clear();
    // After its end there is no play left to report.
    this.hasNews = !this.end;
    if (this.end) this.end.isReported = true;
  }

  /** Takes the commitment to the next cycle. Returns false if the gate refuses it. */
  accept(diffTag: Uint8Array, stateTag: Uint8Array | undefined): boolean {
    if (this.gate.committed - this.taken.committed >= MAX_RUN_CYCLES) this.takeRun();
    return this.gate.accept({ cycle: this.gate.committed + 1n, diffTag, stateTag }) === "ok";
  }

  acknowledge(auditId: string, isOwed: boolean): void {
    if (this.unaudited) return;
    if (!this.#acknowledgements.has(auditId)) {
      this.#acknowledgements.set(auditId, isOwed ? undefined : this.gate.served + 1n);
    }
    this.hasNews = true;
  }

  /** The next message, if this challenge is one that the client cannot fail to answer at once. */
  bindsFrom({ sessionId, toCycle }: Challenge): bigint | undefined {
    const next = this.gate.served + 1n;
    const isLive = sessionId === this.grant.sessionId && !this.end;
    return isLive && this.grant.parameters.heldSince(next) < toCycle ? next : undefined;
  }

  noteRefusal(): void {
    this.#hasRefused = this.hasNews = true;
  }

  /** Has the gate give up its commitments, so that the next report carries them. */
  takeRun(): void {
    if (this.end) return;
    const run = this.gate.takeRun();
    this.taken = this.gate.counters;
    this.#takenAt = this.#context.now;
    if (this.unaudited) return;
    this.hasNews = true;
    if (!run) return;
    const last = this.runs.at(-1);
    if (last && cyclesOf(last) + cyclesOf(run) <= MAX_RUN_CYCLES) {
      const diffTags = concatBytes(last.diffTags, run.diffTags);
      const stateTags = [...last.stateTags, ...run.stateTags];
      this.runs.splice(-1, 1, { sessionId: last.sessionId, firstCycle: last.firstCycle, diffTags, stateTags });
    } else {
      this.runs = [...this.runs, run].slice(-MAX_RUNS);
    }
  }

  /** Stops the gate for good. No `ending` means that the session has moved on. */
  stop(ending: Ending | undefined): void {
    if (this.end) return;
    this.takeRun();
    const isAbandoned = ending === Ending.CLEAN && this.taken.committed < this.taken.served;
    const at = this.#context.now;
    this.end = { ending: isAbandoned ? Ending.ABANDONED : ending, at, isReported: false, isLate: ending === undefined };
    this.hasNews = true;
  }

  /** Does what the time calls for. Returns whether that has made a hold due. */
  sweep(): boolean {
    const { now, serviceTimeoutMs, events } = this.#context;
    const { committed, lastStateTag } = this.gate.counters;
    const isNew = (cycle: bigint) => this.taken.committed < cycle && cycle <= committed;
    const settles = this.holds.some(({ report }) => isNew(report.toCycle ?? 0n));
    const isStale = isNew(committed) && now >= this.#takenAt + RUN_INTERVAL_MS;
    if (settles || isStale || lastStateTag > this.taken.lastStateTag) this.takeRun();
    if (this.end && !this.end.isReported) this.end.isLate ||= now > this.end.at + serviceTimeoutMs;
    this.holds = this.holds.filter(({ report, resultAt = now }) => {
      if (now >= resultAt + FOLLOW_UP_MS) return false;
      const isLost = this.unaudited && (this.end || report.toCycle !== undefined);
      if (isLost) events.push(failedHoldEvent(report.id, "the play was not audited", this.#joiner.playerId));
      return !isLost;
    });
    return settles;
  }

  /** `wantsNews` is false while calls end in a sidecar's spool, where a mere question would be of no use. */
  hasReport(wantsNews: boolean): boolean {
    if (this.hasNews) return true;
    if (!wantsNews || this.unaudited) return false;
    return (!this.end && this.pace.drawnUpTo < this.taken.lastStateTag) || this.holds.some((it) => this.#isDue(it));
  }

  /** Says all that it has to say. Set `hasNews` again if that does not arrive. */
  report(): SessionReport {
    const { end } = this;
    this.hasNews = false;
    if (this.unaudited) {
      const { since, firstCycle } = this.unaudited;
      const unaudited = {
        id: this.requestId,
        playerId: this.#joiner.playerId,
        matchId: this.#joiner.matchId,
        ageMs: BigInt(this.#context.now - since),
        lengthMs: end && BigInt(Math.max(end.at - since, 0)),
        cycles: this.gate.served - firstCycle,
      };
      return create(SessionReportSchema, { unaudited });
    }
    const all = [...this.#acknowledgements].map(([auditId, nextCycle]) => ({ auditId, nextCycle }));
    const closing = end?.ending !== undefined && !end.isReported && { ending: end.ending, isLate: end.isLate };
    return create(SessionReportSchema, {
      counters: this.taken,
      runs: this.runs,
      acknowledgements: all.filter((it) => it.nextCycle !== undefined),
      owedAuditIds: all.filter((it) => it.nextCycle === undefined).map((it) => it.auditId),
      isTakingOver: this.isTakingOver,
      hasRefused: this.#hasRefused,
      holds: this.holds.map((hold) => hold.report),
      ...closing,
    });
  }

  /** Lets go of what `report` carried, which the service or a sidecar now has. */
  noteDelivered(report: SessionReport, isSpooled: boolean): void {
    const committed = report.counters?.committed ?? 0n;
    this.runs = this.runs.filter((run) => run.firstCycle + BigInt(cyclesOf(run)) > committed + 1n);
    for (const { auditId } of report.acknowledgements) this.#acknowledgements.delete(auditId);
    for (const auditId of report.owedAuditIds) this.#acknowledgements.delete(auditId);
    if (report.isTakingOver) this.isTakingOver = false;
    if (report.hasRefused) this.#hasRefused = false;
    const hadEnd = report.ending !== Ending.UNSPECIFIED || report.unaudited?.lengthMs !== undefined;
    if (this.end && (hadEnd || this.end.ending === undefined)) {
      this.end.isReported = true;
      this.end.isLate ||= isSpooled;
    }
  }

  noteResult(result: Hold): void {
    const hold = this.holds.find(({ report }) => report.id === result.id && report.revision < result.revision);
    if (!hold) return;
    hold.report.revision = result.revision;
    hold.resultAt ??= this.#context.now;
    if (result.isFinal) this.holds = this.holds.filter((it) => it !== hold);
    this.#context.events.push(holdEvent(result, this.#joiner.playerId));
  }

  /** Whether the service has been given all that it needs to decide this hold. */
  #isDue({ report: { toCycle } }: HoldState): boolean {
    return this.end !== undefined || (toCycle !== undefined && toCycle <= this.taken.committed);
  }
}

function cyclesOf(run: Run): number {
  return Math.floor(run.diffTags.length / TAG_BYTES);
}
