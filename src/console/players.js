// Who to look at: a game's players, by the weight of what stands against them.

/** @import {Context, Page, PlayerRecord} from "./types.js" */
import { address } from "./address.js";
import { listPlayers } from "./api.js";
import { group, html } from "./dom.js";
import { filters, isFiltered, noMatch, sharedFields, sharedFilter, timeFields } from "./filters.js";
import { capital } from "./format.js";
import { mistyped } from "./names.js";
import { finding, verdictBadge } from "./outcomes.js";
import { flagBadge, grounds } from "./record.js";
import {
  PAGE_SIZE, field, heading, input, link, muted, note, pager, playerLink, segments, shortTime, table,
} from "./widgets.js";

const VIEWS = {
  flagged: {
    subtitle: "Those with enough against them to be flagged, the gravest first",
    noun: "flagged player",
    whenEmpty: "Nobody is flagged. Choose All to see who comes nearest.",
  },
  all: {
    subtitle: "The flagged ones first, and then by the weight of what stands against them",
    noun: "player",
    whenEmpty: "No player has a record yet.",
  },
  cleared: {
    subtitle: "Those who were flagged and are no longer, and so may be unbanned",
    noun: "cleared player",
    whenEmpty: "Nobody has been cleared.",
  },
};

/** @type {Record<string, (record: PlayerRecord) => Node>} */
const CELLS = {
  Player: playerLink,
  State(it) {
    const since = it.flag_time ?? it.clear_time;
    return group(flagBadge(it), since && note(shortTime(since)));
  },
  Why: (it) => html("span", { class: "prose" }, grounds(it)),
  "Gravest audit": ({ gravest_verdict: it }) =>
    it ? group(verdictBadge(it), " ", link(address("audit", { id: it.audit_id }), finding(it))) : muted("None"),
};

/** @param {Context} context @returns {Promise<Page>} */
export async function players(context) {
  const { game, query } = context;
  const show = query.show === "all" || query.show === "cleared" ? query.show : "flagged";
  const filter = sharedFilter(context);
  const choice = { flagged: show === "flagged", cleared: show === "cleared" };
  const page = await listPlayers({ game: game.name, ...filter, ...choice, page_token: query.page_token, page_size: PAGE_SIZE });

  // Cleared players have no verdicts against them to filter by.
  const { player_id, start_time, end_time } = filter;
  const views = Object.keys(VIEWS).map((it) => {
    const carried = it === "cleared" ? { player_id, start_time, end_time } : filter;
    return { label: capital(it), href: address("players", { game: game.name, show: it, ...carried }), isCurrent: it === show };
  });
  const fields = choice.cleared ? [field("Player", input("player_id", player_id)), ...timeFields(context)] : sharedFields(context);
  const whenEmpty = isFiltered(filter) ? noMatch(VIEWS[show].noun, filter) : VIEWS[show].whenEmpty;
  const content = [
    heading("Players", VIEWS[show].subtitle, segments("Which players", views)),
    filters({ game: game.name, show }, ...fields),
    (await mistyped(page.players, game, filter)) ??
      html("div", { class: "card" }, table(page.players, CELLS, whenEmpty), pager(page.next_page_token, "First", "Next")),
  ];
  return { title: "Players", content };
}
