// Tells a clean record from a name that was mistyped.

/** @import {Context} from "./types.js" */
import { addressWith } from "./address.js";
import { suggestPlayers } from "./api.js";
import { group, html } from "./dom.js";
import { foreign, link } from "./widgets.js";

const MOST_SUGGESTED = 3;

/** The fewest letters to add, drop, change or swap that make one text the other. @param {string} a @param {string} b */
function slips(a, b) {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    rows[i] = [i];
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? rows[i - 2][j - 2] + 1 : Infinity;
      const changed = rows[i - 1][j - 1] + Number(a[i - 1] !== b[j - 1]);
      rows[i][j] = Math.min(rows[i - 1][j] + 1, rows[i][j - 1] + 1, changed, swapped);
    }
  }
  return rows[a.length][b.length];
}

/** The names that may have been meant, by the measure that the service has for players. @param {string} typed @param {string[]} names */
function nearest(typed, names) {
  const plain = typed.trim().toLowerCase();
  const most = Math.min(Math.max(Math.floor(plain.length / 4), 1), 3);
  const near = names
    .filter((name) => Math.abs(name.length - plain.length) <= most)
    .map((name) => ({ name, slips: slips(plain, name.toLowerCase()) }))
    .filter((it) => it.slips <= most)
    .sort((a, b) => a.slips - b.slips);
  return near.filter((it) => near[0].slips > 0 || it.slips === 0).slice(0, MOST_SUGGESTED).map((it) => it.name);
}

/**
 * Each near name leads to the page that is open, with that name as its `parameter`.
 * @param {string} lacking @param {string} parameter @param {string} typed @param {string[]} near
 */
function noSuch(lacking, parameter, typed, near) {
  const links = near.map((name, place) =>
    group(place > 0 && " or ", link(addressWith({ [parameter]: name, page_token: "" }), foreign(name))),
  );
  return html(
    "p",
    { class: "notice suspect", role: "alert" },
    `${lacking} “`,
    html("span", { class: "exact" }, foreign(typed)),
    "”.",
    typed !== typed.trim() && " The name that you gave has a space at one end.",
    near.length > 0 && group(" Did you mean ", ...links, "?"),
  );
}

/** @param {string} typed @param {{name: string}[]} games */
export const noSuchGame = (typed, games) =>
  noSuch("This token reaches no game named", "game", typed, nearest(typed, games.map((it) => it.name)));

/** Says that the player is not known, or gives nothing if it is. @param {string} game @param {string} typed @param {string} parameter */
export async function unknownPlayer(game, typed, parameter) {
  const { is_known, near_player_ids } = await suggestPlayers({ game, player_id: typed });
  return is_known ? undefined : noSuch("This game has no player named", parameter, typed, near_player_ids);
}

/**
 * Says which name in a filter is not known, if that is why it has found no `rows`.
 * @param {unknown[]} rows @param {Context["game"]} game @param {{ruleset?: string, player_id?: string}} filter
 */
export async function mistyped(rows, game, { ruleset, player_id }) {
  if (rows.length) return undefined;
  const rulesets = game.rulesets.map((it) => it.name);
  if (ruleset && !rulesets.includes(ruleset)) {
    return noSuch("This game has no ruleset named", "ruleset", ruleset, nearest(ruleset, rulesets));
  }
  return player_id ? unknownPlayer(game.name, player_id, "player_id") : undefined;
}
