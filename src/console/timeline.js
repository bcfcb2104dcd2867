// A session's cycles from left to right, with its audits under them and a pin at each cycle at fault.

/** @import {Audit, Progress} from "./types.js" */
import { address } from "./address.js";
import { group, html, svg } from "./dom.js";
import { capital, count, cycles, plural } from "./format.js";
import { TONES, statusOf, toneOf } from "./outcomes.js";
import { across, roundStep, ticks } from "./scale.js";
import { empty, note } from "./widgets.js";

/** The most audits that the API gives in one page, and so the most that are drawn. */
export const MOST_DRAWN = 1000;
const TRACK = 36;
const LANES = TRACK + 20;
const LANE = 28;

/**
 * @param {Progress} progress
 * @param {{audits: Audit[], next_page_token: string}} page
 * @param {Audit} [chosen] stands out, if it is given
 */
export function timeline({ session, last_stored_cycle }, page, chosen) {
  const audits = chosen ? [chosen, ...page.audits.filter((it) => it.id !== chosen.id)] : page.audits;
  const last = Math.max(last_stored_cycle, session.counters?.committed ?? 0, ...audits.map((it) => it.to_cycle));
  if (last === 0) return empty("No cycle of this session is stored.");
  const at = (/** @type {number} */ cycle) => across(cycle / last);

  const lanes = pack(audits);
  const axis = LANES + Math.max(lanes.length, 1) * LANE + 4;
  const length = session.parameters.audit_cycle_length;
  const step = last < length ? roundStep(last, 6) : length * roundStep(last / length, 6);
  const grid = ticks(last, step).flatMap((cycle) => [
    svg("line", { class: "grid", x1: at(cycle), x2: at(cycle), y1: TRACK, y2: axis }),
    svg("text", { x: at(cycle), y: axis + 16, "text-anchor": "middle" }, count(cycle)),
  ]);

  // Labels would run into each other, so only one pin has one.
  const labelled = chosen ?? firstAtFault(audits);
  const stretches = lanes.flatMap((lane, index) =>
    lane.map((audit) => {
      const [y, cycle] = [LANES + index * LANE, audit.verdict?.cycle];
      const fault = cycle === undefined ? "" : `, at cycle ${count(cycle)}`;
      const held = audit.verdict?.is_ruleset_held ? ". Its ruleset is quarantined." : "";
      const name = `${statusOf(audit)}: cycles ${cycles(audit)}${fault}${held}`;
      const kind = `${toneOf(audit.verdict)}${chosen && audit !== chosen ? " faded" : ""}`;
      const width = at(Math.max(audit.to_cycle - audit.from_cycle, last / 400));
      return svg(
        "a",
        { class: kind, href: address("audit", { id: audit.id }), "aria-label": name },
        svg("title", {}, name),
        svg("rect", { class: "stretch", x: at(audit.from_cycle), width, y, height: LANE - 6, rx: 4 }),
        cycle !== undefined && pin(cycle, cycle / last, y + LANE - 6, audit === labelled),
      );
    }),
  );

  const summary = `${plural(last, "cycle")} with ${plural(audits.length, "audit")}`;
  const drawing = svg(
    "svg",
    { height: axis + 22, role: "group", "aria-label": summary },
    ...grid,
    svg("rect", { class: "track", x: 0, width: "100%", y: TRACK, height: 10, rx: 5 }),
    ...stretches,
  );
  return group(
    html("div", { class: "timeline" }, drawing),
    legend(audits),
    Boolean(page.next_page_token) && note(`Only the newest ${count(MOST_DRAWN)} audits are drawn.`),
  );
}

/** Puts audits that overlap into separate lanes. @param {Audit[]} audits */
function pack(audits) {
  /** @type {Audit[][]} */
  const lanes = [];
  for (const audit of [...audits].sort((a, b) => a.from_cycle - b.from_cycle || a.to_cycle - b.to_cycle)) {
    const free = lanes.find((lane) => lane[lane.length - 1].to_cycle <= audit.from_cycle);
    if (free) free.push(audit);
    else lanes.push([audit]);
  }
  return lanes;
}

/** @param {Audit[]} audits */
function firstAtFault(audits) {
  const faulty = audits.filter((it) => it.verdict?.cycle !== undefined);
  return faulty.sort((a, b) => Number(a.verdict?.cycle) - Number(b.verdict?.cycle)).at(0);
}

/** @param {number} cycle @param {number} share @param {number} bottom @param {boolean} hasLabel */
function pin(cycle, share, bottom, hasLabel) {
  const x = across(share);
  const anchor = ["start", "middle", "end"][Number(share > 0.1) + Number(share > 0.9)];
  return svg(
    "g",
    { class: "pin" },
    svg("line", { x1: x, x2: x, y1: TRACK - 10, y2: bottom }),
    svg("circle", { cx: x, cy: TRACK - 10, r: 4 }),
    hasLabel && svg("text", { x, y: TRACK - 22, "text-anchor": anchor }, `Cycle ${count(cycle)}`),
  );
}

/** @param {Audit[]} audits */
function legend(audits) {
  const tones = [...TONES, "pardoned", "pending"].filter((tone) => audits.some((it) => toneOf(it.verdict) === tone));
  return html(
    "p",
    { class: "legend" },
    html("span", { class: "key played" }, "Committed cycles"),
    ...tones.map((tone) => html("span", { class: `key ${tone}` }, tone === "trial" ? "In trial" : capital(tone))),
    Boolean(firstAtFault(audits)) && html("span", { class: "key fault" }, "An audit’s first cycle at fault"),
  );
}
