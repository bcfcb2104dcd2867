// The parts that pages are made of.

/** @import {Attributes, Child} from "./dom.js" */
import { address, addressWith, currentAddress } from "./address.js";
import { form, html } from "./dom.js";
import { day, moment, second, sentence, visible } from "./format.js";

export const PAGE_SIZE = 25;

/** Text that a player or a game chose. @param {string} text */
export const foreign = (text) => html("bdi", {}, visible(text));

/** @param {Child[]} children */
export const muted = (...children) => html("span", { class: "muted" }, ...children);

/** @param {Child[]} children */
export const note = (...children) => html("p", { class: "note" }, ...children);

/** @param {string} href @param {Child[]} children */
export const link = (href, ...children) => html("a", { href }, ...children);

/** @param {{game: string, player_id: string}} of */
export const playerLink = ({ game, player_id }) => link(address("player", { game, id: player_id }), foreign(player_id));

/** @param {{game: string, match_id: string}} of */
export const matchLink = ({ game, match_id }) =>
  match_id ? link(address("sessions", { game, match_id }), foreign(match_id)) : muted("none");

/** Each label leads to the audits that have it. @param {{game: string, labels: string[]}} of */
export const labelLinks = ({ game, labels }) =>
  labels.length > 0 &&
  html("span", { class: "labels" }, ...labels.map((it) => link(address("audits", { game, labels: it }), foreign(it))));

/** @param {string} datetime */
export const time = (datetime) => html("time", { datetime, title: datetime }, moment(datetime));

/** For tables: this year's times leave the year out. @param {string} datetime */
export function shortTime(datetime) {
  if (new Date(datetime).getFullYear() !== new Date().getFullYear()) return time(datetime);
  return html("time", { datetime, title: datetime }, `${day(datetime)}, ${second(datetime)}`);
}

/** @param {string} tone @param {string} label */
export const badge = (tone, label) => html("span", { class: `badge ${tone}` }, label);

/** @param {Child} title @param {Child} subtitle @param {Child} [controls] */
export const heading = (title, subtitle, controls) =>
  html("div", { class: "heading" }, html("div", {}, html("h1", {}, title), note(subtitle)), controls);

/** Links to the views of one page. @param {string} name @param {{label: string, href: string, isCurrent: boolean}[]} views */
export function segments(name, views) {
  const links = views.map(({ label, href, isCurrent }) => html("a", { href, "aria-current": isCurrent }, label));
  return html("nav", { class: "segments", "aria-label": name }, ...links);
}

/** @param {string} title @param {Child} aside @param {Child[]} children */
export const card = (title, aside, ...children) =>
  html("section", { class: "card", "aria-label": title }, html("header", {}, html("h2", {}, title), aside), ...children);

/** A wide card beside a narrow one. @param {Child} wide @param {Child} narrow */
export const columns = (wide, narrow) => html("div", { class: "columns" }, wide, narrow);

/** @param {Child[]} children */
export const empty = (...children) => html("p", { class: "empty" }, ...children);

/** @param {string} tone @param {Child[]} children */
export const notice = (tone, ...children) => html("p", { class: `notice ${tone}` }, ...children);

/** Names and values, without those that have no value. @param {Record<string, Child>} values */
export function facts(values) {
  const rows = Object.entries(values).filter(([, value]) => value);
  const items = rows.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value)));
  return html("dl", { class: "facts" }, ...items);
}

/**
 * @template Row
 * @param {Row[]} rows @param {Record<string, (row: Row) => Child>} cells by their column's title
 * @param {string} whenEmpty
 */
export function table(rows, cells, whenEmpty) {
  if (!rows.length) return empty(whenEmpty);
  const titles = Object.keys(cells).map((title) => html("th", { scope: "col" }, title));
  // On a phone, each cell shows its column's title.
  const body = rows.map((row) =>
    html("tr", {}, ...Object.entries(cells).map(([title, cell]) => html("td", { "data-title": title }, cell(row)))),
  );
  const head = html("thead", {}, html("tr", {}, ...titles));
  return html("div", { class: "scroll" }, html("table", {}, head, html("tbody", {}, ...body)));
}

/** Links to the first and the next page of the list that is open. @param {string} nextToken */
export function pager(nextToken, first = "Newest", next = "Older") {
  /** @param {string} label @param {string} page_token */
  const to = (label, page_token) => html("a", { class: "button", href: addressWith({ page_token }) }, label);
  const links = [Boolean(currentAddress().query.page_token) && to(first, ""), Boolean(nextToken) && to(next, nextToken)];
  return links.some(Boolean) && html("nav", { class: "pager", "aria-label": "Pages" }, ...links);
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control, id = control.getAttribute("name")) {
  control.id = `field-${id}`;
  return html("div", { class: "field" }, html("label", { for: control.id }, label), control);
}

/** @param {string} name @param {string | undefined} value @param {string} [placeholder] */
export const input = (name, value, placeholder) =>
  html("input", { name, value, placeholder, autocomplete: "off", autocapitalize: "none", spellcheck: "false" });

/** @param {Attributes} attributes @param {string[][]} options values and labels @param {string} chosen */
export function select(attributes, options, chosen = "") {
  // An address may ask for a value that is not on offer, and the control must not then show another.
  const all = options.some(([value]) => value === chosen) ? options : [...options, [chosen, visible(chosen)]];
  const items = all.map(([value, label]) => html("option", { value, selected: value === chosen }, label));
  return html("select", attributes, ...items);
}

/**
 * A form that makes one call at a time, and shows why if it is refused.
 * @param {HTMLButtonElement} button @param {(values: Record<string, string>) => Promise<void>} act @param {Child[]} fields
 */
export function actionForm(button, act, ...fields) {
  const problem = html("p", { class: "problem", role: "alert" });
  /** @param {Record<string, string>} values */
  const submit = async (values) => {
    if (button.ariaDisabled) return;
    // Not `disabled`, which would drop the focus, and so let a refresh wipe out the refusal.
    button.ariaDisabled = "true";
    problem.textContent = "";
    try {
      await act(values);
    } catch (error) {
      problem.textContent = sentence(error);
      button.focus();
    }
    button.ariaDisabled = null;
  };
  return form({ class: "action" }, submit, ...fields, button, problem);
}
