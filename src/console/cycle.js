// The cycle that a verdict names: the shard's message, and the diff that the client made of it.

/** @import {Audit, BadCycle, Verdict} from "./types.js" */
import { getBadCycle } from "./api.js";
import { group, html } from "./dom.js";
import { bytes, count, sentence } from "./format.js";
import { panel } from "./states.js";
import { card, foreign, muted, note } from "./widgets.js";

/** More than this is folded away. */
const FIRST_BYTES = 128;

/** The service reads all of the evidence to find a cycle, so a refresh uses the last reply. @type {{key: string, reply: BadCycle} | undefined} */
let last;

/** @param {Audit} audit @param {Verdict | undefined} verdict */
export async function badCycle({ id, is_expired }, verdict) {
  if (verdict?.cycle === undefined || is_expired) return undefined;
  const [title, key] = [`Cycle ${count(verdict.cycle)}`, `${id} ${verdict.revision}`];
  try {
    if (last?.key !== key) last = { key, reply: await getBadCycle(id) };
  } catch (error) {
    return card(title, false, note("Its message and its diff could not be loaded. ", sentence(error)));
  }
  const { cycle, payload, payload_bytes, diff, diff_bytes } = last.reply;
  if (cycle === undefined) return card(title, false, note("No stored evidence has a message and a diff for this cycle."));
  const panels = [
    panel("The shard’s message", dump(payload, payload_bytes)),
    panel("The client’s diff", dump(diff, diff_bytes)),
  ];
  return card(title, muted("From the client’s evidence"), html("div", { class: "states" }, ...panels));
}

/** @param {string} base64 @param {number} size the whole size, of which the service may have sent only the start */
function dump(base64, size) {
  if (!size) return note("It is empty.");
  const data = Uint8Array.from(atob(base64), (it) => it.charCodeAt(0));
  const text = asText(data);
  /** @param {number} most */
  const upTo = (most) => {
    const hex = Array.from(data.subarray(0, most), (it) => it.toString(16).padStart(2, "0")).join(" ");
    return html("p", { class: "bytes" }, text === undefined ? hex : foreign(text.slice(0, most)));
  };
  return group(
    upTo(FIRST_BYTES),
    (text ?? data).length > FIRST_BYTES && html("details", {}, html("summary", {}, "Show more"), upTo(Infinity)),
    note(
      `${size === 1 ? "1 byte" : bytes(size)}, ${text === undefined ? "in hexadecimal" : "as text"}.`,
      data.length < size && ` The first ${bytes(data.length)} are here, and the case file has the rest.`,
    ),
  );
}

/** A game may speak JSON. A few bytes can look like text by chance, so they never count as it. @param {Uint8Array} data */
function asText(data) {
  const text = new TextDecoder("utf-8", { ignoreBOM: true }).decode(data, { stream: true });
  return data.length > 6 && !/[^\P{Cc}\t\n\r]|\ufffd/u.test(text) ? text : undefined;
}
