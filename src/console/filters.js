// The form that filters a list, and the fields that the lists of players, audits and labels share.

/** @import {Context} from "./types.js" */
/** @import {Child} from "./dom.js" */
import { address, currentAddress, go } from "./address.js";
import { form, html } from "./dom.js";
import { field, input, select } from "./widgets.js";

export const ANY = ["", "Any"];
const MOST_LABELS = 8;
const TIMES = ["start_time", "end_time"];
const TRIAL = [ANY, ["false", "Not in trial"], ["true", "In trial"]];

/** @param {Pick<Context, "query" | "labels">} context */
export function sharedFilter({ query: { player_id, ruleset, rule, trial, start_time, end_time }, labels }) {
  return { player_id, ruleset, rule, labels, trial, start_time, end_time };
}

/** @param {Record<string, string | string[] | undefined>} filter */
export const isFiltered = (filter) => Object.values(filter).some((value) => value?.length);

/** What to say of a filter that found nothing. @param {string} noun @param {{rule?: string, labels: string[]}} filter */
export const noMatch = (noun, { rule, labels }) =>
  `No ${noun} matches these filters.${rule || labels.length ? " Rules and labels must be spelt exactly." : ""}`;

/** The address has an RFC 3339 time, and the control shows it in the browser's zone. @param {string} name @param {string} [time] */
function timeInput(name, time = "") {
  const date = new Date(time);
  const local = new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toJSON();
  const value = local?.replace(/(:00)?\.000Z$|Z$/, "");
  return html("input", { name, value, type: "datetime-local", max: "9999-12-30T00:00" });
}

/** @param {Context} context */
export const timeFields = ({ query }) => [
  field("From", timeInput("start_time", query.start_time)),
  field("Until", timeInput("end_time", query.end_time)),
];

/** The fields of `sharedFilter`. There is always room for one more label. @param {Context} context */
export function sharedFields(context) {
  const { game, query, labels } = context;
  const labelFields = (labels.length < MOST_LABELS ? [...labels, ""] : labels).map((label, place) =>
    field(place ? `Label ${place + 1}` : "Label", input("labels", label, "key=value"), `labels-${place}`),
  );
  return [
    field("Player", input("player_id", query.player_id)),
    field("Ruleset", select({ name: "ruleset" }, [ANY, ...game.rulesets.map((it) => [it.name, it.name])], query.ruleset)),
    field("Rule", input("rule", query.rule)),
    ...labelFields,
    field("Trial", select({ name: "trial" }, TRIAL, query.trial)),
    ...timeFields(context),
  ];
}

/**
 * A form that puts its fields into the address, beside what is `kept`. On a phone it starts folded.
 * @param {Record<string, string | undefined>} kept @param {Child[]} fields
 */
export function filters(kept, ...fields) {
  const { page } = currentAddress();
  /** @param {Record<string, string>} values */
  const submit = (values) => {
    for (const name of TIMES) values[name] &&= new Date(values[name]).toISOString();
    go(address(page, { ...kept, ...values, labels: new FormData(element).getAll("labels").map(String) }));
  };
  const buttons = [html("button", { class: "primary" }, "Filter"), html("a", { class: "button", href: address(page, kept) }, "Clear")];
  const element = form({ class: "filters", role: "search" }, submit, ...fields, html("div", { class: "buttons" }, ...buttons));
  const inUse = [...new FormData(element).values()].filter(Boolean).length;
  const summary = html("summary", {}, inUse ? `Filters: ${inUse} in use` : "Filters");
  return html("details", { class: "fold", open: !matchMedia("(max-width: 46rem)").matches }, summary, element);
}
