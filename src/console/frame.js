// What surrounds the pages, and what stands in for one: the menu, the sign-in form and errors.

/** @import {Caller, Game, Page} from "./types.js" */
/** @import {Child} from "./dom.js" */
import { address, go } from "./address.js";
import { Refusal, hasToken, signIn, signOut } from "./api.js";
import { form, group, html } from "./dom.js";
import { capital, key, sentence } from "./format.js";
import { field, foreign, muted, note, select } from "./widgets.js";

/** Each entry of the menu, with the pages that lie under it. */
const SECTIONS = { players: ["player"], overview: [], audits: ["audit"], labels: [], sessions: ["session"], actions: [] };

/** @param {string} label @param {() => void} act */
function button(label, act) {
  const element = html("button", { type: "button" }, label);
  element.addEventListener("click", act);
  return element;
}

/** @param {{caller: Caller, games: Game[], game: string, page: string}} state @param {() => void} redraw */
export function menu({ caller, games, game, page }, redraw) {
  const section = Object.entries(SECTIONS).find(([name, pages]) => [name, ...pages].includes(page))?.[0];
  const links = Object.keys(SECTIONS).map((name) =>
    html("a", { href: address(name, { game }), "aria-current": name === section && "page" }, capital(name)),
  );
  const picker = select({ name: "game" }, games.map((it) => [it.name, it.name]), game);
  picker.addEventListener("change", () => go(address(section ?? "players", { game: picker.value })));
  const leave = () => {
    signOut();
    redraw();
  };
  return group(
    html("nav", { "aria-label": "Sections" }, ...links),
    games.length > 0 && field("Game", picker),
    html("span", { class: "caller" }, foreign(caller.name), muted(` (${key(caller.role)})`)),
    hasToken() && button("Sign out", leave),
  );
}

/** @param {string} title @param {Child[]} children @returns {Page} */
export const message = (title, ...children) => ({
  title,
  content: [html("div", { class: "card message" }, html("h1", {}, title), ...children)],
});

/** @param {string} why what ended the last sign-in, if anything did @param {() => void} redraw */
export function signInPage(why, redraw) {
  const problem = html("p", { class: "problem", role: "alert" }, why);
  const token = html("input", { name: "token", type: "password", required: true, autofocus: true, autocomplete: "off" });
  const submit = () =>
    signIn(token.value.trim()).then(redraw, (error) => {
      problem.textContent = sentence(error);
      token.select();
    });
  return message(
    "Sign in",
    note("Use the token of a viewer, an operator or an admin. It is kept in this tab only."),
    form({}, submit, field("Token", token), problem, html("button", { class: "primary" }, "Sign in")),
    note("An admin makes one with ", html("code", {}, "spotcheck tokens create"), "."),
  );
}

/** @param {unknown} error @param {() => void} redraw */
export function errorPage(error, redraw) {
  const status = error instanceof Refusal ? error.status : 0;
  const title = { 400: "That cannot be looked up", 403: "Not allowed", 404: "Not found" }[status];
  return message(
    title ?? "This page could not be loaded",
    html("p", { role: "alert" }, sentence(error)),
    title ? button("Go back", () => history.back()) : button("Try again", redraw),
  );
}
