// The list of sessions, which is also the way to a player.

/** @import {Context, Page, Session} from "./types.js" */
import { address } from "./address.js";
import { listSessions } from "./api.js";
import { html } from "./dom.js";
import { filters } from "./filters.js";
import { count, words } from "./format.js";
import { mistyped } from "./names.js";
import {
  PAGE_SIZE, badge, field, foreign, heading, input, link, matchLink, muted, pager, playerLink, shortTime, table,
} from "./widgets.js";

/** @param {Session} session */
export const isOpen = (session) => session.ending === "ENDING_UNSPECIFIED";

/** @param {Session} session */
export function sessionState(session) {
  if (isOpen(session)) return badge("pending", "Open");
  // "Clean" would read as a judgement of the player.
  if (session.ending === "ENDING_CLEAN") return badge("inconclusive", "Closed");
  return badge(session.ending === "ENDING_ABANDONED" ? "suspect" : "inconclusive", words(session.ending));
}

/** The columns of a table of sessions. @satisfies {Record<string, (session: Session) => unknown>} */
export const SESSION_CELLS = {
  Opened: (it) => link(address("session", { id: it.id }), shortTime(it.open_time)),
  State: sessionState,
  Player: playerLink,
  Match: matchLink,
  Ruleset: (it) => foreign(it.ruleset),
  Cycles: (it) => (it.counters ? count(it.counters.committed) : muted("–")),
};

/** @param {Context} context @returns {Promise<Page>} */
export async function sessions({ game, query: { player_id, match_id, page_token } }) {
  const page = await listSessions({ game: game.name, player_id, match_id, page_token, page_size: PAGE_SIZE });
  const whenEmpty = player_id || match_id ? "No session matches. Ids must match exactly." : "Nobody has played yet.";
  const content = [
    heading("Sessions", "Newest first. A player’s name leads to its standing."),
    filters({ game: game.name }, field("Player", input("player_id", player_id)), field("Match", input("match_id", match_id))),
    (await mistyped(page.sessions, game, { player_id })) ??
      html("div", { class: "card" }, table(page.sessions, SESSION_CELLS, whenEmpty), pager(page.next_page_token)),
  ];
  return { title: "Sessions", content };
}
