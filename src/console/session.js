// One session: its timeline, its audits, and the button that asks for another.

/** @import {Caller, Context, Page, Session} from "./types.js" */
import { address, go } from "./address.js";
import { getSession, listAudits, requestAudit } from "./api.js";
import { group, html } from "./dom.js";
import { count, plural } from "./format.js";
import { AUDIT_CELLS } from "./outcomes.js";
import { isOpen, sessionState } from "./sessions.js";
import { MOST_DRAWN, timeline } from "./timeline.js";
import {
  actionForm, card, columns, facts, foreign, heading, labelLinks, link, matchLink, muted, playerLink, select, table, time,
} from "./widgets.js";

const RECENT_AUDITS = 10;
const RANGES = [["", "The latest cycles"], ["true", "All that the client holds"]];

/** @param {Context} context @returns {Promise<Page>} */
export async function session({ caller, query }) {
  const progress = await getSession(query.id ?? "");
  const { session, last_stored_cycle } = progress;
  const page = await listAudits({ session_id: session.id, page_size: MOST_DRAWN });
  const { Begun, Outcome, Finding, Cycles, Origin } = AUDIT_CELLS;
  const content = [
    heading(group("Session of ", foreign(session.player_id)), html("code", {}, session.id), request(session, caller)),
    card("Timeline", muted(`${plural(last_stored_cycle, "cycle")} stored`), timeline(progress, page)),
    columns(
      card(
        "Audits",
        link(address("audits", { game: session.game, session_id: session.id }), "All of its audits"),
        table(page.audits.slice(0, RECENT_AUDITS), { Begun, Outcome, Finding, Cycles, Origin }, "It has no audits."),
      ),
      card("Details", sessionState(session), details(session)),
    ),
  ];
  return { title: "Session", content, game: session.game, refreshMs: 5000 };
}

/** @param {Session} session */
function details(session) {
  const { parameters, counters } = session;
  return facts({
    Player: playerLink(session),
    Match: matchLink(session),
    Shard: foreign(session.shard_id),
    Ruleset: foreign(session.ruleset),
    Labels: labelLinks(session),
    Opened: time(session.open_time),
    Ended: session.end_time && time(session.end_time),
    Committed: counters && `${count(counters.committed)} of ${count(counters.served)} served`,
    Stretch: plural(parameters.audit_cycle_length, "cycle"),
    History: plural(parameters.history, "stretch"),
    "Most lag": plural(parameters.max_lag, "message"),
  });
}

/** @param {Session} session @param {Caller} caller */
function obstacle(session, caller) {
  if (!isOpen(session)) return "Only an open session can be audited on request.";
  return caller.role === "ROLE_VIEWER" ? "Requesting an audit takes an operator’s token." : undefined;
}

/** @param {Session} session @param {Caller} caller */
function request(session, caller) {
  const why = obstacle(session, caller);
  const button = html("button", { class: "primary", disabled: Boolean(why) }, "Request an audit");
  /** @param {Record<string, string>} range */
  const submit = async (range) => {
    const { audit } = await requestAudit(session.id, range);
    if (button.isConnected) go(address("audit", { id: audit.id }));
  };
  const range = why ? muted(why) : select({ name: "all_held", "aria-label": "Cycles to audit" }, RANGES);
  return actionForm(button, submit, range);
}
