// What operators and admins have done, in every game that the token reaches.

/** @import {Action, Context, Page} from "./types.js" */
import { listActions } from "./api.js";
import { html } from "./dom.js";
import { capital } from "./format.js";
import { PAGE_SIZE, foreign, heading, muted, pager, playerLink, shortTime, table } from "./widgets.js";

/** A policy is logged as JSON, which has no place to break a line. @param {string} detail */
const spaced = (detail) => detail.replaceAll(',"', ', "');

/** @type {Record<string, (action: Action) => Node>} */
const CELLS = {
  When: (it) => shortTime(it.create_time),
  Who: (it) => foreign(it.actor),
  Action: (it) => html("span", { class: "whole" }, capital(it.method.replace(/\B[A-Z]/g, " $&").toLowerCase())),
  Game: (it) => (it.game ? foreign(it.game) : muted("all")),
  Player: (it) => (it.player_id ? playerLink(it) : muted("–")),
  Detail: (it) => html("span", { class: "detail" }, foreign(spaced(it.detail))),
};

/** @param {Pick<Context, "query">} context @returns {Promise<Page>} */
export async function actions({ query }) {
  const page = await listActions({ page_token: query.page_token, page_size: PAGE_SIZE });
  const content = [
    heading("Actions", "What operators, admins and the service itself have changed, by the name of their token"),
    html("div", { class: "card" }, table(page.actions, CELLS, "Nothing has been done yet."), pager(page.next_page_token)),
  ];
  return { title: "Actions", content };
}
