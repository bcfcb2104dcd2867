// The overview: whether auditing works in one game, and what it has found.

/** @import {Context, Game, Page, Ruleset, Statistics} from "./types.js" */
import { address } from "./address.js";
import { getStatistics, listAudits } from "./api.js";
import { outcomeChart } from "./chart.js";
import { group, html, svg } from "./dom.js";
import { bytes, compact, key, percent, plural } from "./format.js";
import { AUDIT_CELLS, outcomeTiles, total } from "./outcomes.js";
import { across } from "./scale.js";
import { badge, card, columns, facts, foreign, heading, link, muted, notice, segments, table, time } from "./widgets.js";

const WINDOWS = ["15m", "1h", "6h", "24h", "7d", "30d"];
const RECENT_FAILURES = 5;

/** @param {Context} context @returns {Promise<Page>} */
export async function overview({ game, query }) {
  const window = query.window ?? "1h";
  const failed = { game: game.name, outcome: "failed" };
  const [statistics, { audits }] = await Promise.all([
    getStatistics({ game: game.name, window }),
    listAudits({ ...failed, page_size: RECENT_FAILURES }),
  ]);
  const windows = WINDOWS.map((it) => ({
    label: it,
    href: address("overview", { game: game.name, window: it }),
    isCurrent: it === window,
  }));
  const { Begun, Outcome, Player, Finding } = AUDIT_CELLS;
  const judged = plural(total(statistics.total.outcomes), "audit");
  const content = [
    heading(
      "Overview",
      group(`${judged} of `, foreign(game.name), " judged in the last ", foreign(window)),
      segments("How far back", windows),
    ),
    ...game.rulesets.map(holdNotice),
    outcomeTiles(statistics.total.outcomes, { game: game.name }),
    columns(card("Outcomes over time", false, outcomeChart(statistics)), coverage(statistics)),
    columns(
      card(
        "Recent failures",
        link(address("audits", failed), "All failures"),
        table(audits, { Begun, Outcome, Player, Finding }, "No audit of this game has failed."),
      ),
      rulesets(game),
    ),
  ];
  return { title: "Overview", content, refreshMs: 5000 };
}

/** @param {Ruleset} ruleset */
function holdNotice({ name, hold_time }) {
  if (!hold_time) return false;
  return notice(
    "trial",
    html("strong", {}, "The ruleset ", foreign(name), " is quarantined"),
    " since ",
    time(hold_time),
    ". Its new verdicts touch no player’s standing. ",
    link(address("actions"), "See who held it, and why."),
  );
}

/** @param {Statistics} statistics */
function coverage({ coverage_asked, coverage_in_force, coverage_achieved, total }) {
  // The bars compare the three: a few percent would not show on a scale to 100.
  const scale = Math.max(coverage_asked, coverage_in_force, coverage_achieved) || 1;
  /** @param {string} name @param {string} meaning @param {number} share */
  const meter = (name, meaning, share) =>
    html(
      "div",
      { class: "meter" },
      html("p", {}, html("span", {}, name, muted(` ${meaning}`)), html("strong", {}, percent(share))),
      svg(
        "svg",
        { height: 6, "aria-hidden": true },
        svg("rect", { width: across(share / scale), height: 6, rx: 3 }),
      ),
    );
  return card(
    "Coverage",
    false,
    meter("Asked", "by the policy", coverage_asked),
    meter("In force", coverage_in_force < coverage_asked ? "as the budget lowers it" : "at present", coverage_in_force),
    meter("Achieved", "by replays", coverage_achieved),
    facts({
      "Cycles committed": compact(total.commitments),
      "Cycles replayed": compact(total.cycles_replayed),
      Evidence: bytes(total.evidence_bytes),
      "Played unaudited": total.unaudited_sessions > 0 && plural(total.unaudited_sessions, "session"),
    }),
  );
}

/** @param {Ruleset} ruleset */
function trialState({ trial, hold_time }) {
  if (hold_time) return badge("trial", "Quarantined");
  return trial ? badge("trial", "In trial") : badge("passed", "In force");
}

/** @param {Game} game */
function rulesets(game) {
  /** @type {Record<string, (ruleset: Ruleset) => Node>} */
  const cells = {
    Name: (it) => link(address("audits", { game: game.name, ruleset: it.name }), foreign(it.name)),
    Build: (it) => html("span", { class: "clip", title: `${key(it.kind)}: ${it.build}` }, foreign(it.build)),
    State: trialState,
  };
  return card("Rulesets", false, table(game.rulesets, cells, "This game has no ruleset, so no session can open."));
}
