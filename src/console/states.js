// The states that a verdict describes. The rules write these summaries from a player's evidence, so they are untrusted.

/** @import {Verdict} from "./types.js" */
import { html } from "./dom.js";
import { count } from "./format.js";
import { card, foreign, muted, note } from "./widgets.js";

/** @typedef {Map<string, string>} Fields */

/** @param {Verdict | undefined} verdict */
export function states(verdict) {
  if (verdict?.reason === "REASON_STATE_MISMATCH") return mismatch(verdict);
  if (!verdict?.summary) return undefined;
  const { cycle, to_cycle, summary } = verdict;
  const title = cycle === undefined ? `At the end of cycle ${count(to_cycle)}` : `Just before cycle ${count(cycle)}`;
  return statesCard(panel(title, list(fieldsOf(summary))));
}

/** @param {Verdict} verdict */
function mismatch({ cycle, summary, client_summary }) {
  const at = cycle === undefined ? "" : ` at cycle ${count(cycle)}`;
  const [expected, given] = [summary, client_summary].map((text) => (text ? fieldsOf(text) : undefined));
  const notReached = "Not known. The replay did not reach this state, or the rules did not describe it.";
  const notGiven = "Not known. The service has only the client’s tag for this state, or the rules did not describe it.";
  return statesCard(
    panel(`What the client should have had${at}`, expected ? list(expected, given) : note(notReached)),
    panel(`What the client gave${at}`, given ? list(given, expected) : note(notGiven)),
  );
}

/** @param {HTMLElement[]} panels */
const statesCard = (...panels) =>
  card("Game state", muted("As the rules describe it"), html("div", { class: "states" }, ...panels));

/** @param {string} title @param {Node} content */
export const panel = (title, content) => html("section", { "aria-label": title }, html("h3", {}, title), content);

/** Marks the values that the `other` state does not share. @param {Fields} fields @param {Fields} [other] */
function list(fields, other = fields) {
  if (!fields.size) return note("The description is empty.");
  const rows = [...fields].map(([name, value]) => {
    const text = html(other.get(name) === value ? "span" : "mark", {}, foreign(value));
    return html("div", {}, html("dt", {}, foreign(name)), html("dd", {}, text));
  });
  return html("dl", { class: "facts" }, ...rows);
}

/** Each field's value as JSON. A summary that cannot be taken apart is shown whole. @param {string} summary */
function fieldsOf(summary) {
  try {
    const entries = Object.entries(JSON.parse(summary, keepDigits));
    return new Map(entries.map(([name, value]) => [name, JSON.stringify(value)]));
  } catch {
    return new Map([["summary", summary]]);
  }
}

/**
 * Keeps a number as it was written, where the browser can, since a checksum has more digits than JavaScript's numbers.
 * @param {string} _name @param {unknown} value @param {{source?: string}} [context]
 */
function keepDigits(_name, value, context) {
  const { rawJSON } = /** @type {{rawJSON?: (text: string) => unknown}} */ (JSON);
  return typeof value === "number" && rawJSON && context?.source ? rawJSON(context.source) : value;
}
