// One audit, with all that an appeal takes: what was broken and where, the player's other results, and every revision.

/** @import {Audit, Context, Page, PlayerRecord, Verdict} from "./types.js" */
import { address } from "./address.js";
import { getAudit, getSession, getStanding, listAudits } from "./api.js";
import { appeal } from "./appeal.js";
import { badCycle } from "./cycle.js";
import { group, html } from "./dom.js";
import { cycles, words } from "./format.js";
import { AUDIT_CELLS, finding, isPardon, statusOf, toneOf, verdictBadge } from "./outcomes.js";
import { flagBadge, grounds } from "./record.js";
import { states } from "./states.js";
import { MOST_DRAWN, timeline } from "./timeline.js";
import {
  card, columns, facts, foreign, heading, labelLinks, link, matchLink, muted, note, notice, playerLink, table, time,
} from "./widgets.js";

const OTHER_RESULTS = 5;

/** @type {Record<string, string | undefined>} */
const EXPLANATIONS = {
  OUTCOME_PASSED: "Every cycle matched its commitment, and the rules accepted it.",
  OUTCOME_FAILED: "The client’s own evidence is proof against it.",
  OUTCOME_SUSPECT: "This is no proof: bad luck or a bug could explain it. The player’s standing shows how likely that is.",
  OUTCOME_INCONCLUSIVE: "The service could not check. This says nothing about the player.",
  PHASE_WAITING: "Its last cycle is not stored yet.",
  PHASE_CHALLENGING: "Its challenge is on offer to the shard.",
  PHASE_DELIVERED: "The player has the challenge, and its time to answer is running.",
  PHASE_CHECKING: "Evidence has come, and is being checked.",
};

/** @param {Context} context @returns {Promise<Page>} */
export async function audit({ caller, query }) {
  const { audit, revisions } = await getAudit(query.id ?? "");
  const player = { game: audit.game, player_id: audit.player_id };
  // A pardon has no findings of its own, so the page goes on showing those that it took back.
  const judged = isPardon(audit.verdict) ? revisions.filter((it) => !isPardon(it)).at(-1) : audit.verdict;
  const [progress, ofSession, { standing }, ofPlayer, cycle] = await Promise.all([
    getSession(audit.session_id),
    listAudits({ session_id: audit.session_id, page_size: MOST_DRAWN }),
    getStanding(player),
    listAudits({ ...player, page_size: OTHER_RESULTS + 1 }),
    badCycle(audit, judged),
  ]);
  const session = address("session", { id: audit.session_id });
  const content = [
    heading(group("Audit of ", foreign(audit.player_id)), html("code", {}, audit.id)),
    banner(audit, judged),
    heldNotice(audit.verdict),
    columns(
      html(
        "div",
        { class: "stack" },
        cycle,
        states(judged),
        otherResults(standing.record, ofPlayer.audits.filter((it) => it.id !== audit.id)),
      ),
      html("div", { class: "stack" }, appeal(audit, caller), card("Details", false, details(audit))),
    ),
    card("In its session", link(session, "Open the session"), timeline(progress, ofSession, audit)),
    card("Revisions", muted("The newest stands"), history(revisions)),
  ];
  return { title: "Audit", content, game: audit.game, refreshMs: audit.phase === "PHASE_DONE" ? 5000 : 1000 };
}

/** @param {Verdict} verdict */
const quote = ({ detail }) => Boolean(detail) && html("blockquote", {}, foreign(detail));

/** @param {Audit} audit @param {Verdict | undefined} judged the last verdict that is no pardon */
function banner(audit, judged) {
  const { verdict, phase } = audit;
  const inTrial = "The ruleset was in trial. Do not act on this verdict: it touches no standing.";
  const pardon = () =>
    group(
      html("p", { class: "finding" }, "An operator took the verdict back, so it does not count against the player."),
      verdict && quote(verdict),
      judged && group(html("p", {}, "Before the pardon: ", verdictBadge(judged), " ", finding(judged)), quote(judged)),
    );
  const findings = () =>
    group(
      verdict && verdict.reason !== "REASON_UNSPECIFIED" && html("p", { class: "finding" }, finding(verdict)),
      verdict && quote(verdict),
      note(verdict?.is_trial ? inTrial : EXPLANATIONS[verdict?.outcome ?? phase]),
    );
  return html(
    "section",
    { class: `verdict ${toneOf(verdict)}`, "aria-label": "Verdict" },
    html("h2", {}, statusOf(audit)),
    isPardon(verdict) ? pardon() : findings(),
    verdict && phase !== "PHASE_DONE" && note("The audit is open again, so this verdict may be revised."),
  );
}

/** @param {Verdict | undefined} verdict */
function heldNotice(verdict) {
  if (!verdict?.is_ruleset_held) return undefined;
  return notice(
    "trial",
    html("strong", {}, "The ruleset ", foreign(verdict.ruleset), " is quarantined"),
    ", perhaps because it fails honest players. ",
    link(address("actions"), "See who held it, and why."),
  );
}

/** @param {PlayerRecord} record @param {Audit[]} audits */
function otherResults(record, audits) {
  const { Begun, Outcome, Finding } = AUDIT_CELLS;
  return card(
    "The player’s other results",
    link(address("audits", { game: record.game, player_id: record.player_id }), "All of its audits"),
    html("p", {}, flagBadge(record), " ", grounds(record)),
    table(audits.slice(0, OTHER_RESULTS), { Begun, Outcome, Finding }, "This player has no other audit."),
  );
}

/** @param {Audit} audit */
function details(audit) {
  return facts({
    Player: playerLink(audit),
    Match: matchLink(audit),
    Labels: labelLinks(audit),
    Cycles: cycles(audit),
    Origin: words(audit.origin),
    Begun: time(audit.create_time),
    Delivered: audit.deliver_time ? time(audit.deliver_time) : muted("no"),
  });
}

/** @param {Verdict[]} revisions */
function history(revisions) {
  return table(
    [...revisions].reverse(),
    {
      "No.": (it) => String(it.revision),
      Judged: (it) => time(it.create_time),
      Outcome: verdictBadge,
      Ruleset: (it) => foreign(it.ruleset),
      Finding: (it) => group(finding(it), note(`Cycles ${cycles(it)}`, Boolean(it.detail) && ": ", foreign(it.detail))),
    },
    "There is no verdict yet.",
  );
}
