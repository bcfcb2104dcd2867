// The list of audits, filtered and paged.

/** @import {Context, Page} from "./types.js" */
import { listAudits } from "./api.js";
import { html } from "./dom.js";
import { capital } from "./format.js";
import { AUDIT_CELLS } from "./outcomes.js";
import { PAGE_SIZE, field, filters, heading, input, pager, select, table } from "./widgets.js";

const OUTCOMES = ["passed", "failed", "suspect", "inconclusive"];
const REASONS = [
  ["rule_violation", "diff_mismatch", "state_mismatch", "forged_message", "malformed_evidence"],
  ["unanswered", "abandoned", "evidence_not_held", "evidence_too_large", "rules_crashed"],
  ["conflicting_commitment", "missing_state_tag"],
  ["undelivered", "delivered_too_late", "commitments_lost", "bad_message", "rules_unavailable", "key_unavailable"],
].flat();
const ANY = ["", "Any"];

/** @param {string[]} values */
const choices = (values) => [ANY, ...values.map((it) => [it, capital(it.replaceAll("_", " "))])];

/** @param {Context} context @returns {Promise<Page>} */
export async function audits({ game, query }) {
  const { outcome, reason, ruleset, unfinished, player_id, match_id, session_id, page_token } = query;
  const filter = { outcome, reason, ruleset, unfinished, player_id, match_id, session_id };
  const page = await listAudits({ game: game.name, ...filter, page_token, page_size: PAGE_SIZE });
  const whenEmpty = Object.values(filter).some(Boolean) ? "No audit matches these filters." : "This game has no audits yet.";
  const content = [
    heading("Audits", "Newest first, each with the verdict that stands"),
    filters(
      game.name,
      field("Outcome", select({ name: "outcome" }, choices(OUTCOMES), outcome)),
      field("Reason", select({ name: "reason" }, choices(REASONS), reason)),
      field("Ruleset", select({ name: "ruleset" }, [ANY, ...game.rulesets.map((it) => [it.name, it.name])], ruleset)),
      field("Progress", select({ name: "unfinished" }, [ANY, ["true", "Unfinished"]], unfinished)),
      field("Player", input("player_id", player_id)),
      field("Match", input("match_id", match_id)),
      Boolean(session_id) && field("Session", input("session_id", session_id)),
    ),
    html("div", { class: "card" }, table(page.audits, AUDIT_CELLS, whenEmpty), pager(page.next_page_token)),
  ];
  return { title: "Audits", content };
}
