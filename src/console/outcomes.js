// How outcomes and audits look, on every page alike.

/** @import {Audit, Outcomes, Tone, Verdict} from "./types.js" */
/** @import {Query} from "./address.js" */
import { address } from "./address.js";
import { group, html } from "./dom.js";
import { capital, count, cycles, key, words } from "./format.js";
import { badge, foreign, link, muted, playerLink, shortTime } from "./widgets.js";

/** @type {Tone[]} */
export const TONES = ["passed", "failed", "suspect", "inconclusive", "trial"];

/** @type {Record<Tone, string>} */
const MEANINGS = {
  passed: "Matched and replayed",
  failed: "Proof against the client",
  suspect: "A duty was not met",
  inconclusive: "Not checked, or pardoned",
  trial: "Not held against anyone",
};

/** @param {Outcomes} outcomes */
export const total = (outcomes) => TONES.reduce((sum, tone) => sum + outcomes[tone], 0);

/** @param {Tone} tone */
export const nameOf = (tone) => (tone === "trial" ? "In trial" : capital(tone));

/** The filter for the audits that are counted under a tone. @param {Tone} tone */
export const filterOf = (tone) => (tone === "trial" ? { trial: "true" } : { outcome: tone, trial: "false" });

/** @param {Verdict | undefined} verdict */
export const isPardon = (verdict) => verdict?.reason === "REASON_PARDONED";

/** A verdict in trial never has the colour of one that counts. @param {Verdict | undefined} verdict */
export function toneOf(verdict) {
  if (!verdict) return "pending";
  if (isPardon(verdict)) return "pardoned";
  return verdict.is_trial ? "trial" : key(verdict.outcome);
}

/** @param {Verdict} verdict */
const outcomeOf = (verdict) =>
  isPardon(verdict) ? "Pardoned" : words(verdict.outcome) + (verdict.is_trial ? " in trial" : "");

/** @param {Verdict} verdict */
export const verdictBadge = (verdict) =>
  group(badge(toneOf(verdict), outcomeOf(verdict)), verdict.is_ruleset_held && group(" ", badge("trial", "Ruleset quarantined")));

/** @param {Audit} audit */
export const statusOf = ({ verdict, phase }) => (verdict ? outcomeOf(verdict) : words(phase));

/** @param {Verdict | undefined} verdict */
export function finding(verdict) {
  if (!verdict || verdict.reason === "REASON_UNSPECIFIED") return muted("–");
  if (isPardon(verdict)) return group("Taken back by an operator");
  return group(
    words(verdict.reason),
    Boolean(verdict.rule) && group(" ", html("code", {}, foreign(verdict.rule))),
    verdict.cycle !== undefined && muted(` at cycle ${count(verdict.cycle)}`),
  );
}

/** The columns of a table of audits. @satisfies {Record<string, (audit: Audit) => unknown>} */
export const AUDIT_CELLS = {
  Begun: (audit) => link(address("audit", { id: audit.id }), shortTime(audit.create_time)),
  Outcome: (audit) => (audit.verdict ? verdictBadge(audit.verdict) : badge("pending", statusOf(audit))),
  Player: playerLink,
  Finding: (audit) => finding(audit.verdict),
  Cycles: (audit) => html("span", { class: "whole" }, cycles(audit)),
  Origin: (audit) => words(audit.origin),
};

/** A count for each outcome, which leads to those audits. @param {Outcomes} outcomes @param {Query} filter */
export function outcomeTiles(outcomes, filter) {
  const tiles = TONES.map((tone) => {
    const parts = [
      html("span", { class: "key" }, nameOf(tone)),
      html("strong", {}, count(outcomes[tone])),
      muted(MEANINGS[tone]),
    ];
    return html("a", { class: `tile ${tone}`, href: address("audits", { ...filter, ...filterOf(tone) }) }, ...parts);
  });
  return html("div", { class: "tiles" }, ...tiles);
}
