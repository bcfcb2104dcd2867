/** The page: joins the keyboard, the link, the player and the view. */

import { Pass } from "@spotcheck/sdk";

import type { Step } from "./game.js";
import { decode, encode, type ToPlayer, type ToShard } from "./link.js";
import { Player } from "./player.js";
import { AuditList, drawMaze, drawState, element } from "./view.js";

const KEYS: Record<string, Step> = {
  ...{ ArrowUp: "up", ArrowDown: "down", ArrowLeft: "left", ArrowRight: "right" },
  ...{ KeyW: "up", KeyS: "down", KeyA: "left", KeyD: "right" },
};
const QUEUED_TAPS = 3;
/** A key that is let go sooner takes one step only. */
const HOLD_MS = 150;

const cheat = element<HTMLInputElement>("cheat");
const finish = element<HTMLButtonElement>("finish");
const taps: Step[] = [];
const heldSince = new Map<Step, number>();
let game: { player: Player; audits: AuditList } | undefined;

const socket = new WebSocket(`ws://${location.host}/play?player=${playerId()}`);
socket.onmessage = ({ data }: MessageEvent<string>) => receive(decode(data) as ToPlayer);
socket.onclose = ({ reason }) => end(reason || "The shard has gone away.");

drawMaze();
finish.onclick = () => {
  finish.disabled = true;
  send({ kind: "leave" });
};
element("again").onclick = () => location.reload();
addEventListener("pagehide", () => game?.player.save());
addEventListener("blur", () => heldSince.clear());
addEventListener("keyup", ({ code }) => heldSince.delete(KEYS[code] ?? "stay"));
addEventListener("keydown", (event) => {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const step = KEYS[event.code];
  if (step) event.preventDefault();
  if (event.repeat) return;
  if (event.code === "KeyC") cheat.click();
  if (step) heldSince.set(step, performance.now());
  if (step && taps.length < QUEUED_TAPS) taps.push(step);
});

function receive(packet: ToPlayer): void {
  if (packet.kind === "welcome") {
    const audits = new AuditList(Pass.fromBytes(packet.pass).sessionId);
    game = { audits, player: new Player(packet, (challenge, status) => audits.showProgress(challenge, status)) };
    element("status").textContent = "Playing";
    finish.disabled = false;
  }
  if (!game) return;
  const { player, audits } = game;
  if (packet.kind === "tick")
    send({ kind: "commit", commitment: player.play(packet.message, nextStep(), cheat.checked) });
  if (packet.kind === "challenge") player.answer(packet.challenge);
  if (packet.kind === "verdict") audits.showVerdict(packet.verdict);
  if (packet.kind === "closed") end("Finished");
  drawState(player.state, player.recorder.cycle);
}

function nextStep(): Step {
  const held = [...heldSince].findLast(([, since]) => performance.now() - since > HOLD_MS);
  return taps.shift() ?? held?.[0] ?? "stay";
}

function send(packet: ToShard): void {
  socket.send(encode(packet));
}

function end(status: string): void {
  element("status").textContent = status;
  finish.hidden = true;
  element("again").hidden = false;
}

/** Stands in for the game's login. */
function playerId(): string {
  const id = localStorage.getItem("player") ?? `guest-${crypto.randomUUID().slice(0, 8)}`;
  localStorage.setItem("player", id);
  return id;
}
