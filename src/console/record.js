// What stands against a player, on every page alike.

/** @import {PlayerRecord} from "./types.js" */
import { address } from "./address.js";
import { html } from "./dom.js";
import { finding, verdictBadge } from "./outcomes.js";
import { badge, link, note, time } from "./widgets.js";

/** @param {PlayerRecord} record */
export function flagBadge({ is_flagged, clear_time }) {
  if (is_flagged) return badge("failed", "Flagged");
  return clear_time ? badge("passed", "Cleared") : badge("inconclusive", "Not flagged");
}

/** The explanation without its first sentence, where the badge has said as much. @param {PlayerRecord} record */
export const grounds = ({ explanation }) => explanation.replace(/^This player is (not )?flagged\. /, "");

/** @param {PlayerRecord} record */
export function recordBanner({ is_flagged, explanation, flag_time, clear_time, gravest_verdict: gravest }) {
  return html(
    "section",
    { class: `verdict ${is_flagged ? "failed" : "inconclusive"}`, "aria-label": "Standing" },
    html("p", { class: "finding" }, explanation),
    flag_time && note("Flagged since ", time(flag_time), "."),
    clear_time && note("It had been flagged, and was cleared on ", time(clear_time), "."),
    gravest &&
      html("p", {}, "Its gravest audit: ", verdictBadge(gravest), " ", link(address("audit", { id: gravest.audit_id }), finding(gravest))),
  );
}
