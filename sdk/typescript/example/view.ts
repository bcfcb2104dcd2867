/** Draws the maze and the list of audits. */

import type { Challenge } from "@spotcheck/sdk";

import { MAZE, WIDTH, type State } from "./game.js";
import type { Verdict } from "./link.js";

const SHOWN_AUDITS = 200;

export function element<Kind extends HTMLElement = HTMLElement>(id: string): Kind {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found as Kind;
}

export function drawMaze(): void {
  element("cells").replaceChildren(...[...MAZE.join("")].map((cell) => make("i", cell === "#" ? "wall" : "floor")));
}

export function drawState(state: State, cycle: bigint): void {
  for (const piece of ["player", "gem"] as const) {
    element(piece).style.translate = `${(state[piece] % WIDTH) * 100}% ${Math.floor(state[piece] / WIDTH) * 100}%`;
  }
  element("score").textContent = String(state.score);
  element("cycle").textContent = String(cycle);
}

/** One row for each audit, newest first. */
export class AuditList {
  readonly #rows = new Map<string, HTMLElement>();
  readonly #outcomes = new Map<string, string>();
  readonly #sessionId: string;

  constructor(sessionId: string) {
    this.#sessionId = sessionId;
  }

  showProgress(challenge: Challenge, status: string): void {
    if (!this.#outcomes.has(challenge.auditId)) this.#show(challenge, "PENDING", status);
  }

  showVerdict(verdict: Verdict): void {
    this.#outcomes.set(verdict.auditId, verdict.outcome);
    this.#show(verdict, verdict.outcome, verdict.explanation);
    const outcomes = [...this.#outcomes.values()];
    const worst = ["FAILED", "SUSPECT", "INCONCLUSIVE"].find((it) => outcomes.includes(it)) ?? "PASSED";
    element("verdict").textContent = element("standing").dataset.outcome = worst;
    const passed = outcomes.filter((it) => it === "PASSED").length;
    element("tally").textContent = `${passed} of ${outcomes.length} passed`;
  }

  #show({ auditId, sessionId, fromCycle, toCycle }: Challenge, outcome: string, text: string): void {
    const list = element("audits");
    const row = this.#rows.get(auditId) ?? make("li", "audit");
    if (!this.#rows.has(auditId)) list.prepend(row);
    this.#rows.set(auditId, row);
    list.children[SHOWN_AUDITS]?.remove();
    const range = `Cycles ${fromCycle + 1n} to ${toCycle}${sessionId === this.#sessionId ? "" : " of an earlier game"}`;
    row.dataset.outcome = outcome;
    row.replaceChildren(make("span", "range", range), make("b", "outcome", outcome), make("span", "detail", text));
  }
}

function make(tag: string, className: string, textContent = ""): HTMLElement {
  return Object.assign(document.createElement(tag), { className, textContent });
}
