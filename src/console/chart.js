// Outcomes over time, as stacked bars and as a table.

/** @import {Statistics, Tally} from "./types.js" */
import { group, html, svg } from "./dom.js";
import { capital, compact, count, day, duration, minute, plural } from "./format.js";
import { TONES, total } from "./outcomes.js";
import { across, roundStep, ticks } from "./scale.js";
import { empty, muted, table } from "./widgets.js";

const TOP = 10;
const BASE = 206;
const FEWEST_BARS = 12;
const MOST_LABELS = 6;
/** From the axis up: small counts that matter are easiest to compare where they share a base. */
const STACK = /** @type {const} */ (["failed", "suspect", "inconclusive", "trial", "passed"]);

/** @param {Tally} tally */
const startOf = ({ start_time }) => `${day(start_time)}, ${minute(start_time)}`;

/** @param {Statistics} statistics */
export function outcomeChart({ periods, period }) {
  const first = periods.findIndex((it) => total(it.outcomes) > 0);
  if (first < 0) return empty("No audit has been judged in this time.");
  // A game that has just begun would otherwise be a sliver at the edge.
  const shown = periods.slice(Math.max(0, Math.min(first, periods.length - FEWEST_BARS)));
  const seconds = parseFloat(period);
  const caption = `Each bar is ${duration(seconds)}.${shown.length < periods.length ? " Earlier ones are empty." : ""}`;
  const cells = TONES.map((tone) => [capital(tone), (/** @type {Tally} */ it) => count(it.outcomes[tone])]);
  const rows = shown.filter((it) => total(it.outcomes) > 0).reverse();
  return group(
    html("div", { class: "chart" }, draw(shown, seconds)),
    html(
      "details",
      {},
      html("summary", {}, "Show as a table ", muted(caption)),
      table(rows, { From: startOf, ...Object.fromEntries(cells) }, ""),
    ),
  );
}

/** @param {Tally[]} periods @param {number} seconds the length of each */
function draw(periods, seconds) {
  const totals = periods.map((it) => total(it.outcomes));
  const step = roundStep(Math.max(...totals), 5);
  const ceiling = Math.ceil(Math.max(...totals) / step) * step;
  const height = (/** @type {number} */ audits) => ((BASE - TOP) * audits) / ceiling;
  const grid = ticks(ceiling, step).flatMap((audits) => {
    const y = BASE - height(audits);
    return [
      svg("line", { class: "grid", x1: 0, x2: "100%", y1: y, y2: y }),
      svg("text", { x: -8, y: y + 4, "text-anchor": "end" }, compact(audits)),
    ];
  });

  const slot = 1 / periods.length;
  const label = seconds * periods.length > 5 * 86_400 ? day : minute;
  const stride = Math.ceil(periods.length / MOST_LABELS);
  const labels = periods.map(
    (it, index) =>
      (periods.length - 1 - index) % stride === 0 &&
      svg("text", { x: across((index + 0.5) * slot), y: BASE + 20, "text-anchor": "middle" }, label(it.start_time)),
  );
  const bars = periods.map((it, index) => bar(it, index * slot, slot, height));
  const summary = `${plural(totals.reduce((sum, it) => sum + it), "audit")} by outcome. The table below has the figures.`;
  return svg("svg", { height: BASE + 26, role: "img", "aria-label": summary }, ...grid, ...labels, ...bars);
}

/** @param {Tally} tally @param {number} left @param {number} slot @param {(audits: number) => number} height */
function bar(tally, left, slot, height) {
  const tones = STACK.filter((tone) => tally.outcomes[tone] > 0);
  const [x, width] = [across(left + slot * 0.14), across(slot * 0.72)];
  let y = BASE;
  const parts = tones.map((tone) => {
    // One failure among thousands of passes must still show.
    const size = Math.max(height(tally.outcomes[tone]), 1.5);
    y -= size;
    return svg("rect", { class: `mark ${tone}`, x, width, y, height: size });
  });
  return svg(
    "g",
    { class: "period" },
    svg("title", {}, [startOf(tally), ...tones.map((tone) => `${count(tally.outcomes[tone])} ${tone}`)].join("\n")),
    svg("rect", { class: "slot", x: across(left), width: across(slot), y: TOP, height: BASE - TOP }),
    ...parts,
  );
}
