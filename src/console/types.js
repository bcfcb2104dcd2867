// The fields of the API's messages that the console reads. proto/spotcheck/v1 says what each means.

/**
 * @typedef {{name: string, role: string, game: string}} Caller
 * @typedef {{name: string, kind: string, build: string, trial: boolean, hold_time?: string}} Ruleset
 * @typedef {{name: string, rulesets: Ruleset[]}} Game
 * @typedef {"passed" | "failed" | "suspect" | "inconclusive" | "trial"} Tone
 * @typedef {Record<Tone | "unanswered", number>} Outcomes
 *
 * @typedef {{
 *   revision: number, outcome: string, reason: string, cycle?: number, rule: string, detail: string,
 *   from_cycle: number, to_cycle: number, create_time: string, ruleset: string, is_trial: boolean,
 *   summary: string, client_summary: string, audit_id: string, is_ruleset_held: boolean,
 * }} Verdict
 *
 * @typedef {{
 *   id: string, game: string, session_id: string, player_id: string, match_id: string, origin: string, phase: string,
 *   from_cycle: number, to_cycle: number, create_time: string, deliver_time?: string, verdict?: Verdict,
 *   is_expired: boolean, is_pinned: boolean, labels: string[],
 * }} Audit
 *
 * @typedef {{cycle?: number, payload: string, diff: string, payload_bytes: number, diff_bytes: number}} BadCycle
 * @typedef {{label: string, outcomes: Outcomes}} LabelOutcomes
 *
 * @typedef {{
 *   game: string, player_id: string, is_flagged: boolean, explanation: string, flag_time?: string, clear_time?: string,
 *   gravest_verdict?: Verdict,
 * }} PlayerRecord
 *
 * @typedef {{
 *   id: string, game: string, ruleset: string, player_id: string, match_id: string, shard_id: string,
 *   parameters: {audit_cycle_length: number, history: number, max_lag: number},
 *   open_time: string, end_time?: string, ending: string, counters?: {served: number, committed: number},
 *   labels: string[],
 * }} Session
 *
 * @typedef {{session: Session, last_stored_cycle: number}} Progress
 *
 * @typedef {{
 *   start_time: string, outcomes: Outcomes, failed_earlier: number, sessions: number, abandoned_sessions: number,
 *   usual_unanswered_rate: number, unanswered_chance: number, coverage: number, coverage_expire_time?: string,
 *   raise_expire_time?: string, excused: Record<"outage" | "trial" | "bad_message" | "outrun", number>,
 *   unaudited_sessions: number, pardoned: number, record: PlayerRecord,
 * }} Standing
 *
 * @typedef {{
 *   start_time: string, outcomes: Outcomes, commitments: number, cycles_replayed: number, evidence_bytes: number,
 *   unaudited_sessions: number,
 * }} Tally
 *
 * @typedef {{
 *   periods: Tally[], period: string, total: Tally,
 *   coverage_asked: number, coverage_in_force: number, coverage_achieved: number,
 * }} Statistics
 *
 * @typedef {{
 *   create_time: string, actor: string, game: string, method: string, detail: string, player_id: string,
 * }} Action
 */

/**
 * What a page is drawn from. `labels` is the one parameter of an address that can repeat.
 * @typedef {{caller: Caller, game: Game, query: Record<string, string | undefined>, labels: string[]}} Context
 *
 * A drawn page. With `refreshMs` it is drawn again after that time. `game` is set where the data decides it.
 * @typedef {{title: string, content: import("./dom.js").Child[], refreshMs?: number, game?: string}} Page
 */

export {};
