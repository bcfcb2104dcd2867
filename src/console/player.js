// One player's standing, with its sessions and its latest audits.

/** @import {Context, Page, Standing} from "./types.js" */
import { address } from "./address.js";
import { getStanding, listAudits, listSessions } from "./api.js";
import { group } from "./dom.js";
import { chance, count, percent, plural } from "./format.js";
import { message } from "./frame.js";
import { unknownPlayer } from "./names.js";
import { AUDIT_CELLS, outcomeTiles } from "./outcomes.js";
import { recordBanner } from "./record.js";
import { SESSION_CELLS } from "./sessions.js";
import { card, columns, facts, foreign, heading, link, note, notice, table, time } from "./widgets.js";

const RECENT = 8;

/** @param {Context} context @returns {Promise<Page>} */
export async function player({ game, query }) {
  const filter = { game: game.name, player_id: query.id ?? "" };
  const [{ standing }, { sessions }, { audits }] = await Promise.all([
    getStanding(filter),
    listSessions({ ...filter, page_size: RECENT }),
    listAudits({ ...filter, page_size: RECENT }),
  ]);
  const unknown = !sessions.length && (await unknownPlayer(game.name, filter.player_id, "id"));
  if (unknown) return message("No such player", unknown);
  const { Opened, State, Match, Ruleset, Cycles } = SESSION_CELLS;
  const { Begun, Outcome, Finding } = AUDIT_CELLS;
  const earlier = standing.failed_earlier;
  const content = [
    heading(foreign(filter.player_id), group("Standing in ", foreign(game.name), ". The counts start on ", time(standing.start_time))),
    recordBanner(standing.record),
    earlier > 0 && notice("failed", `Before the counts start, this player failed ${plural(earlier, "audit")}.`),
    outcomeTiles(standing.outcomes, filter),
    columns(
      card(
        "Audits",
        link(address("audits", filter), "All of its audits"),
        table(audits, { Begun, Outcome, Finding, Cycles: AUDIT_CELLS.Cycles }, "This player has no audits."),
      ),
      card("Record", false, record(standing), unanswered(standing)),
    ),
    card(
      "Sessions",
      link(address("sessions", filter), "All of its sessions"),
      table(sessions, { Opened, State, Match, Ruleset, Cycles }, "No session of this player is stored."),
    ),
  ];
  return { title: "Player", content, refreshMs: 5000 };
}

/** @param {Standing} standing */
function record(standing) {
  const { sessions, abandoned_sessions, unaudited_sessions, pardoned, excused } = standing;
  const { coverage, coverage_expire_time, raise_expire_time } = standing;
  return facts({
    Sessions: count(sessions),
    Abandoned: count(abandoned_sessions),
    "Played unaudited": unaudited_sessions > 0 && plural(unaudited_sessions, "time"),
    Pardoned: pardoned > 0 && plural(pardoned, "audit"),
    "Outran its challenge": excused.outrun > 0 && plural(excused.outrun, "audit"),
    "Excused by an outage": excused.outage > 0 && plural(excused.outage, "audit"),
    "Excused by a bad message": excused.bad_message > 0 && plural(excused.bad_message, "audit"),
    "Coverage at present": percent(coverage),
    "Set by hand until": coverage_expire_time && time(coverage_expire_time),
    "Raised until": raise_expire_time && time(raise_expire_time),
  });
}

/** @param {Standing} standing */
function unanswered({ outcomes, usual_unanswered_rate, unanswered_chance }) {
  if (!outcomes.unanswered) return false;
  const answerable = outcomes.passed + outcomes.failed + outcomes.suspect;
  return group(
    facts({
      "Unanswered audits": `${count(outcomes.unanswered)} of ${count(answerable)}`,
      "The game’s usual rate": percent(usual_unanswered_rate),
      "Chance by bad luck alone": chance(unanswered_chance),
    }),
    note("A cheater who expects to fail does not answer. But one crash can also leave several unanswered."),
  );
}
