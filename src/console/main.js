// Draws the page that the address names, and keeps it fresh.

/** @import {Caller, Context, Game, Page} from "./types.js" */
import { actions } from "./actions.js";
import { currentAddress } from "./address.js";
import { Refusal, getCaller, hasToken, listGames, signOut } from "./api.js";
import { audit } from "./audit.js";
import { audits } from "./audits.js";
import { html, present } from "./dom.js";
import { second, sentence } from "./format.js";
import { errorPage, menu, message, signInPage } from "./frame.js";
import { labels } from "./labels.js";
import { noSuchGame } from "./names.js";
import { overview } from "./overview.js";
import { player } from "./player.js";
import { players } from "./players.js";
import { session } from "./session.js";
import { sessions } from "./sessions.js";
import { note } from "./widgets.js";

/** @typedef {Page & {menu?: Node, error?: unknown}} View */

/** @type {Map<string, (context: Context) => Promise<Page>>} */
const PAGES = new Map(Object.entries({ players, player, overview, audits, audit, labels, sessions, session, actions }));

const [bar, main, updated, trouble] = ["menu", "page", "updated", "trouble"].map(
  (id) => /** @type {HTMLElement} */ (document.getElementById(id)),
);

/** Counts the addresses opened, so that a slow answer for an earlier one is dropped. */
let visits = 0;
/** The game last shown, for addresses that name none. */
let lastGame = "";

/** @param {Caller} caller @param {Game[]} games @param {string} name @returns {Promise<Page>} */
async function drawPage(caller, games, name) {
  const { page, ...parameters } = currentAddress();
  const [draw, game] = [PAGES.get(page), games.find((it) => it.name === name)];
  if (!draw) throw new Refusal(404, "the console has no such page");
  if (game) return draw({ caller, game, ...parameters });
  if (name) return { ...message("No such game", noSuchGame(name, games)), game: games.at(0)?.name ?? "" };
  if (page === "actions") return actions(parameters);
  const advice = note("Add one with ", html("code", {}, "spotcheck apply FILE"), ", and it will show here.");
  return { ...message("No games yet", advice), refreshMs: 2000 };
}

/** @returns {Promise<View>} */
async function load() {
  const { page, query } = currentAddress();
  let state;
  try {
    const [caller, { games }] = await Promise.all([getCaller(), listGames()]);
    const usual = games.find((it) => it.name === lastGame) ?? games.at(0);
    state = { caller, games, page, game: usual?.name ?? "" };
    const game = query.game || state.game;
    const drawn = await drawPage(caller, games, game);
    const shown = drawn.game ?? game;
    return { ...drawn, game: shown, menu: menu({ ...state, game: shown }, open) };
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 401)) {
      return { ...errorPage(error, open), error, menu: state && menu(state, open) };
    }
    const why = hasToken() ? "The token no longer works. It may have been revoked." : "";
    signOut();
    return signInPage(why, open);
  }
}

/** @param {View} view */
function show(view) {
  document.title = `${view.title} · Spotcheck`;
  lastGame = view.game ?? lastGame;
  bar.replaceChildren(view.menu ?? "");
  main.replaceChildren(...present(view.content));
  main.ariaBusy = null;
  trouble.replaceChildren();
  const zone = new Intl.DateTimeFormat().resolvedOptions().timeZone;
  updated.textContent = view.game ? `As of ${second(Date.now())}. Times are in ${zone}.` : "";
}

/** Whether drawing anew would take the focus, a choice, typed text, an open table or a selection from the reader. */
const isInUse = () =>
  document.querySelector("#menu :focus, #page :focus, #page :checked:not([selected]), details[open]") !== null ||
  [...main.querySelectorAll("input")].some((it) => it.value !== it.defaultValue) ||
  getSelection()?.type === "Range";

/** @param {number} visit @param {number | undefined} delayMs */
async function keepFresh(visit, delayMs) {
  while (delayMs) {
    await new Promise((resolve) => setTimeout(resolve, delayMs));
    if (visit !== visits) return;
    if (document.hidden || isInUse()) continue;
    const view = await load();
    if (visit !== visits) return;
    if (view.error) {
      trouble.textContent = `This page is out of date. ${sentence(view.error)}`;
    } else if (!isInUse()) {
      show(view);
      delayMs = view.refreshMs;
    }
  }
}

async function open() {
  const visit = ++visits;
  main.ariaBusy = "true";
  const view = await load();
  if (visit !== visits) return;
  show(view);
  scrollTo(0, 0);
  /** @type {HTMLElement} */ (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  await keepFresh(visit, view.refreshMs);
}

addEventListener("hashchange", open);
// A link to the page that is open changes no address, and should still bring it up to date.
addEventListener("click", ({ target }) => {
  if (target instanceof HTMLAnchorElement && target.href === location.href) open();
});
open();
