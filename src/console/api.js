// The routes under /api/v1/, and the token that they are called with.

/** @import {Action, Audit, BadCycle, Caller, Game, LabelOutcomes, Outcomes, PlayerRecord} from "./types.js" */
/** @import {Progress, Session, Standing, Statistics, Verdict} from "./types.js" */
/** @import {Query} from "./address.js" */
import { encode } from "./address.js";

const TOKEN = "spotcheck.token";
const TIMEOUT_MS = 15_000;
/** A case file may have many megabytes. */
const DOWNLOAD_TIMEOUT_MS = 600_000;

/** A call that was refused, or with status 0 one that got no answer. */
export class Refusal extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const signOut = () => sessionStorage.removeItem(TOKEN);

/** Keeps the token, if the server takes it. @param {string} token */
export async function signIn(token) {
  if (!/^[ -~]+$/.test(token)) throw new Refusal(401, "a token has only ASCII letters, digits and punctuation");
  await call("GET", "me", {}, token);
  sessionStorage.setItem(TOKEN, token);
}

/** @param {string} method @param {string} path @param {Query} query @param {string | null} token @param {number} timeoutMs */
async function send(method, path, query, token, timeoutMs) {
  const response = await fetch(`api/v1/${path}${encode(query)}`, {
    method,
    headers: token ? { Authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(timeoutMs),
  }).catch(() => {
    throw new Refusal(0, "the server did not answer");
  });
  if (response.ok) return response;
  const body = await response.json().catch(() => null);
  throw body?.error?.message ? new Refusal(response.status, body.error.message) : notJson(response);
}

/** A proxy in between may answer with a page of its own. @param {Response} response */
const notJson = ({ status }) => new Refusal(status, `the server answered ${status}, without JSON`);

/** @param {string} method @param {string} path @param {Query} query */
async function call(method, path, query = {}, token = sessionStorage.getItem(TOKEN)) {
  const response = await send(method, path, query, token, TIMEOUT_MS);
  const body = await response.json().catch(() => null);
  if (!body) throw notJson(response);
  return body;
}

/** An id as one segment of a path. A browser would resolve "." and "..", even escaped. @param {string} id */
function segment(id) {
  if (/^\.{0,2}$/.test(id)) throw new Refusal(400, "the address has no id");
  return encodeURIComponent(id);
}

/** @type {() => Promise<Caller>} */
export const getCaller = () => call("GET", "me");

/** @type {() => Promise<{games: Game[]}>} */
export const listGames = () => call("GET", "games");

/** @type {(query: Query) => Promise<Statistics>} */
export const getStatistics = (query) => call("GET", "statistics", query);

/** @type {(query: Query) => Promise<{audits: Audit[], next_page_token: string}>} */
export const listAudits = (query) => call("GET", "audits", query);

/** @type {(id: string) => Promise<{audit: Audit, revisions: Verdict[]}>} */
export const getAudit = (id) => call("GET", `audits/${segment(id)}`);

/** @type {(id: string) => Promise<BadCycle>} */
export const getBadCycle = (id) => call("GET", `audits/${segment(id)}/bad-cycle`);

/** @type {(id: string, reason: string) => Promise<{pardoned: number}>} */
export const pardonAudit = (id, reason) => call("POST", `audits/${segment(id)}/pardon`, { reason });

/** @type {(id: string, pinned: boolean) => Promise<{audit: Audit}>} */
export const pinAudit = (id, pinned) => call("POST", `audits/${segment(id)}/pin`, { pinned });

/** @param {string} id */
export async function exportAudit(id) {
  const response = await send("POST", `audits/${segment(id)}/export`, {}, sessionStorage.getItem(TOKEN), DOWNLOAD_TIMEOUT_MS);
  return response.blob().catch(() => {
    throw new Refusal(0, "the download broke off");
  });
}

/** @type {(query: Query) => Promise<{players: PlayerRecord[], next_page_token: string}>} */
export const listPlayers = (query) => call("GET", "players", query);

/** @type {(query: Query) => Promise<{is_known: boolean, near_player_ids: string[]}>} */
export const suggestPlayers = (query) => call("GET", "players/suggestions", query);

/** @type {(query: Query) => Promise<{labels: LabelOutcomes[], total?: Outcomes, is_sample: boolean}>} */
export const getLabelOutcomes = (query) => call("GET", "labels", query);

/** @type {(query: Query) => Promise<{sessions: Session[], next_page_token: string}>} */
export const listSessions = (query) => call("GET", "sessions", query);

/** @type {(id: string) => Promise<Progress>} */
export const getSession = (id) => call("GET", `sessions/${segment(id)}`);

/** @type {(sessionId: string, query: Query) => Promise<{audit: Audit}>} */
export const requestAudit = (sessionId, query) => call("POST", `sessions/${segment(sessionId)}/audits`, query);

/** @type {(query: Query) => Promise<{standing: Standing}>} */
export const getStanding = (query) => call("GET", "standing", query);

/** @type {(query: Query) => Promise<{actions: Action[], next_page_token: string}>} */
export const listActions = (query) => call("GET", "actions", query);
