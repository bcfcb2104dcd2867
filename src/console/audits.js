// The list of audits, filtered and paged.

/** @import {Context, Page} from "./types.js" */
import { listAudits } from "./api.js";
import { html } from "./dom.js";
import { ANY, filters, isFiltered, noMatch, sharedFields, sharedFilter } from "./filters.js";
import { capital } from "./format.js";
import { mistyped } from "./names.js";
import { AUDIT_CELLS } from "./outcomes.js";
import { PAGE_SIZE, field, heading, input, pager, select, table } from "./widgets.js";

const OUTCOMES = ["passed", "failed", "suspect", "inconclusive"];
const REASONS = [
  ["rule_violation", "diff_mismatch", "state_mismatch", "forged_message", "malformed_evidence"],
  ["unanswered", "abandoned", "evidence_not_held", "evidence_too_large", "rules_crashed"],
  ["conflicting_commitment", "missing_state_tag"],
  ["undelivered", "delivered_too_late", "commitments_lost", "bad_message", "rules_unavailable", "key_unavailable"],
  ["pardoned"],
].flat();

/** @param {string[]} values */
const choices = (values) => [ANY, ...values.map((it) => [it, capital(it.replaceAll("_", " "))])];

/** @param {Context} context @returns {Promise<Page>} */
export async function audits(context) {
  const { game, query } = context;
  const { outcome, reason, unfinished, match_id, session_id, page_token } = query;
  const filter = { ...sharedFilter(context), outcome, reason, unfinished, match_id, session_id };
  const page = await listAudits({ game: game.name, ...filter, page_token, page_size: PAGE_SIZE });
  const whenEmpty = isFiltered(filter) ? noMatch("audit", filter) : "This game has no audits yet.";
  const content = [
    heading("Audits", "Newest first, each with the verdict that stands"),
    filters(
      { game: game.name },
      field("Outcome", select({ name: "outcome" }, choices(OUTCOMES), outcome)),
      field("Reason", select({ name: "reason" }, choices(REASONS), reason)),
      field("Progress", select({ name: "unfinished" }, [ANY, ["true", "Unfinished"]], unfinished)),
      field("Match", input("match_id", match_id)),
      Boolean(session_id) && field("Session", input("session_id", session_id)),
      ...sharedFields(context),
    ),
    (await mistyped(page.audits, game, filter)) ??
      html("div", { class: "card" }, table(page.audits, AUDIT_CELLS, whenEmpty), pager(page.next_page_token)),
  ];
  return { title: "Audits", content };
}
