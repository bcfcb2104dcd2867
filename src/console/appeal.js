// What an operator can do about an audit: download its case file, pin it, and pardon it.

/** @import {Audit, Caller} from "./types.js" */
import { go } from "./address.js";
import { exportAudit, pardonAudit, pinAudit } from "./api.js";
import { html } from "./dom.js";
import { actionForm, card, field, note } from "./widgets.js";

const PARDONABLE = ["OUTCOME_FAILED", "OUTCOME_SUSPECT"];
/** How long the browser is given to start saving a file. */
const SAVE_MS = 60_000;

/** @param {Audit} audit @param {Caller} caller */
export function appeal({ id, verdict, is_expired, is_pinned }, caller) {
  if (!verdict) return card("Appeal", false, note("There is no verdict yet."));
  const retention = [
    is_expired && note("Its evidence has been deleted for its age, so it cannot be rerun, pinned or exported."),
    is_pinned && note("It is pinned, so it is kept with its evidence whatever its age."),
  ];
  if (caller.role === "ROLE_VIEWER") {
    return card("Appeal", false, ...retention, note("The case file, a pin and a pardon take an operator’s token."));
  }
  const here = location.hash;
  /** @param {Promise<unknown>} change */
  const redrawAfter = async (change) => {
    await change;
    if (location.hash === here) go(here);
  };
  const download = actionForm(html("button", {}, "Download the case file"), async () => save(await exportAudit(id), `${id}.case`));
  const pin = actionForm(html("button", {}, is_pinned ? "Unpin" : "Pin"), () => redrawAfter(pinAudit(id, !is_pinned)));
  const pardon = actionForm(
    html("button", { class: "primary" }, "Pardon"),
    ({ reason }) => redrawAfter(pardonAudit(id, reason)),
    field("Reason for a pardon", html("input", { name: "reason", required: true, autocomplete: "off" })),
  );
  const isPardonable = PARDONABLE.includes(verdict.outcome);
  return card(
    "Appeal",
    false,
    ...retention,
    !is_expired && html("div", { class: "buttons" }, download, pin),
    !is_expired && note("The case file holds the session’s keys. ", html("code", {}, "spotcheck verify"), " judges it again."),
    isPardonable && pardon,
    isPardonable && note("A pardon takes this verdict out of the player’s standing. The game is told, with your reason."),
  );
}

/** @param {Blob} file @param {string} name */
function save(file, name) {
  const href = URL.createObjectURL(file);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVE_MS);
}
