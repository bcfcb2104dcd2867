// Outcomes by label, in which a bug on one platform shows as one.

/** @import {Context, LabelOutcomes, Outcomes, Page} from "./types.js" */
import { address } from "./address.js";
import { getLabelOutcomes } from "./api.js";
import { group, html } from "./dom.js";
import { filters, isFiltered, noMatch, sharedFields, sharedFilter } from "./filters.js";
import { count, percent, plural } from "./format.js";
import { mistyped } from "./names.js";
import { TONES, filterOf, nameOf, total } from "./outcomes.js";
import { foreign, heading, link, muted, note, table } from "./widgets.js";

/** @param {Context} context @returns {Promise<Page>} */
export async function labels(context) {
  const { game } = context;
  const filter = sharedFilter(context);
  const reply = await getLabelOutcomes({ game: game.name, ...filter });
  /** @param {string} label */
  const narrowed = (label) => ({ game: game.name, ...filter, labels: [...new Set([...filter.labels, label])] });
  const counts = TONES.map((tone) => [
    nameOf(tone),
    (/** @type {LabelOutcomes} */ { label, outcomes }) => {
      if (!outcomes[tone]) return muted("0");
      const audits = link(address("audits", { ...narrowed(label), ...filterOf(tone) }), count(outcomes[tone]));
      return group(audits, muted(` (${percent(outcomes[tone] / total(outcomes))})`));
    },
  ]);
  /** @type {Record<string, (row: LabelOutcomes) => Node>} */
  const cells = {
    Label: (it) => link(address("audits", narrowed(it.label)), foreign(it.label)),
    ...Object.fromEntries(counts),
    Players: (it) => link(address("players", narrowed(it.label)), "Who is flagged"),
  };
  const unlabelled = "No judged audit has a label. A shard gives a session its labels when it opens it.";
  const whenEmpty = isFiltered(filter) ? noMatch("audit with a label", filter) : unlabelled;
  const content = [
    heading("Labels", "Outcomes by the labels of their sessions. If one label fails far more than the rest, look for a bug."),
    filters({ game: game.name }, ...sharedFields(context)),
    (await mistyped(reply.labels, game, filter)) ??
      html("div", { class: "card" }, table(reply.labels, cells, whenEmpty), comparison(reply.total, reply.is_sample)),
  ];
  return { title: "Labels", content };
}

/** @param {Outcomes | undefined} outcomes @param {boolean} isSample */
function comparison(outcomes, isSample) {
  if (!outcomes || !total(outcomes)) return false;
  const all = total(outcomes);
  const [failed, suspect] = [outcomes.failed, outcomes.suspect].map((it) => percent(it / all));
  return note(
    `Of the ${plural(all, "audit")} counted, with labels or without, ${failed} failed and ${suspect} are suspect.`,
    isSample && " More audits match, and only the latest were counted.",
  );
}
