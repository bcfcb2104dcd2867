// The console as the binary serves it, in headless Chromium, beside a demo's live bots.

import assert from "node:assert/strict";
import { mkdtemp, rm, chmod } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, test } from "node:test";
import { fileURLToPath } from "node:url";

import { forgeState, openSession, openTab, signIn, startServer, until } from "./harness.js";
import { moderatorTests } from "./moderation.js";
import {
  HOSTILE, HOSTILE_SHOWN, assertFits, assertOnlyText, browser, column, demo, follow, idInAddress, region, signedIn, title,
} from "./pages.js";

const REFRESH_MS = 5000;

const requestButton = (page) => page.getByRole("button", { name: "Request an audit" });

/** The open session of a bot, once it has cycles to audit. */
const liveSession = (player) =>
  until(`${player} to play`, async () => {
    const [{ id, end_time }] = (await demo.get(`sessions?player_id=${player}`)).sessions;
    return !end_time && (await demo.get(`sessions/${id}`)).last_stored_cycle > 0 && id;
  });

test("an operator signs in, goes from the overview to a failed audit, and requests an audit", async (t) => {
  const page = await openTab(t, browser, demo);
  await signIn(page, "not-the-token");
  await page.getByRole("alert").filter({ hasText: /token/ }).waitFor();
  await signIn(page, demo.token);
  await title(page, "Players");
  await follow(page, "Overview");
  await region(page, "Outcomes over time").locator("rect.failed").first().waitFor();
  assert.match(await region(page, "Coverage").textContent(), /Asked by the policy100%In force at present100%Achieved/);
  assert.match(await region(page, "Rulesets").textContent(), /v1tunnel-1In force/);

  await region(page, "Recent failures").locator("tbody a").first().click();
  await title(page, "Failed");
  const { audit } = await demo.get(`audits/${idInAddress(page)}`);
  assert.equal(await region(page, "Verdict").locator("blockquote").textContent(), audit.verdict.detail);
  assert.equal(await page.locator(".pin text").textContent(), `Cycle ${audit.verdict.cycle}`);

  const session = await liveSession(audit.player_id);
  await follow(region(page, "Details"), audit.player_id);
  await title(page, audit.player_id);
  await region(page, "Sessions").getByRole("row").filter({ hasText: "Open" }).locator("a:has(time)").click();
  await requestButton(page).click();
  await region(page, "Verdict").getByRole("heading", { name: /Passed|Failed|Suspect/ }).waitFor();
  const { audit: requested } = await demo.get(`audits/${idInAddress(page)}`);
  assert.deepEqual([requested.origin, requested.session_id], ["ORIGIN_OPERATOR", session]);

  await follow(page, "Actions");
  await page.getByRole("row", { name: /first-admin Request audit/ }).waitFor();
  await page.getByRole("button", { name: "Sign out" }).click();
  await title(page, "Sign in");
  assert.equal(await page.evaluate(() => sessionStorage.length + localStorage.length), 0);
});

test("the timeline draws each audit over its cycles, and pins the cycle at fault", async (t) => {
  const { audits: failed } = await demo.get("audits?reason=rule_violation&page_size=1000");
  const { session_id, verdict, id } = failed.at(-1);
  const { last_stored_cycle } = await demo.get(`sessions/${session_id}`);
  const { audits } = await demo.get(`audits?session_id=${session_id}`);
  const page = await signedIn(t, `#/session?id=${session_id}`);
  const track = await page.locator(".track").boundingBox();
  const assertAt = (x, cycle) => assert.ok(Math.abs(track.x + (track.width * cycle) / last_stored_cycle - x) < 2);

  assert.equal(await page.locator(".stretch").count(), audits.length);
  for (const audit of audits) {
    const { x, width } = await page.locator(`svg a[href$="${audit.id}"] .stretch`).boundingBox();
    assertAt(x, audit.from_cycle);
    assertAt(x + width, audit.to_cycle);
  }
  const pin = await page.locator(`svg a[href$="${id}"] circle`).boundingBox();
  assertAt(pin.x + pin.width / 2, verdict.cycle);
  assert.ok(await requestButton(page).isDisabled(), "the session has ended");
});

/** The names and values in one panel of an audit's game state. */
async function shownState(page, name) {
  await region(page, name).waitFor();
  const [names, values] = await Promise.all(["dt", "dd"].map((it) => region(page, name).locator(it).allTextContents()));
  return Object.fromEntries(names.map((it, place) => [it, JSON.parse(values[place])]));
}

test("an audit shows the state before a violation, and what is known of both states in a mismatch", async (t) => {
  const violation = (await demo.get("audits?reason=rule_violation")).audits.find((it) => it.verdict.summary);
  const page = await signedIn(t, `#/audit?id=${violation.id}`);
  const before = await shownState(page, `Just before cycle ${violation.verdict.cycle}`);
  assert.deepEqual(Object.keys(before), ["x", "y", "stamina", "gems"]);
  assert.deepEqual(before, JSON.parse(violation.verdict.summary));

  const verdict = await forgeState(demo, before);
  await page.goto(`${demo.url}#/audit?id=${verdict.auditId}`);
  const names = ["should have had", "gave"].map((it) => `What the client ${it} at cycle ${verdict.cycle}`);
  assert.deepEqual(await shownState(page, names[0]), { ...verdict.summary, x: before.x, y: before.y, gems: 0 });
  await region(page, names[1]).getByText("Not known.").waitFor();
  const [left, right] = await Promise.all(names.map((it) => region(page, it).boundingBox()));
  assert.ok(left.y === right.y && left.x + left.width <= right.x, "they are side by side");
});

test("summaries stay text, keep their digits, and have their differences marked", async (t) => {
  // The demo's rules are polite, so a verdict is changed on the way.
  const [{ id }] = (await demo.get("audits?reason=rule_violation")).audits;
  const json = await demo.get(`audits/${id}`);
  const field = `${JSON.stringify(HOSTILE)}: "<img src=x>${"W".repeat(999)}"`;
  const summary = (digit) => `{${field}, "sum": 1844674407370955161${digit}}`;
  Object.assign(json.audit.verdict, { reason: "REASON_STATE_MISMATCH", summary: summary(4), client_summary: summary(5) });
  const page = await signedIn(t);
  await page.setViewportSize({ width: 375, height: 700 });
  await page.route(`**/audits/${id}`, (route) => route.fulfill({ json }));
  await page.goto(`${demo.url}#/audit?id=${id}`);
  const card = region(page, "Game state");
  await assertOnlyText(card);
  assert.deepEqual(await card.locator("mark").allTextContents(), ["18446744073709551614", "18446744073709551615"]);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 375);

  Object.assign(json.audit.verdict, { summary: "", client_summary: HOSTILE });
  await page.reload();
  await card.getByRole("region", { name: "should have had" }).getByText("Not known.").waitFor();
  await assertOnlyText(card);
});

test("audits are paged and filtered, and the address keeps the filter", async (t) => {
  const page = await signedIn(t, "#/audits");
  const ids = () => column(page, 1).locator("a").evaluateAll((links) => links.map((it) => it.hash.split("=")[1]));
  const newest = await ids();
  await follow(page, "Older");
  await page.getByRole("link", { name: "Newest" }).waitFor();
  const shown = [...newest, ...(await ids())];
  const all = (await demo.get("audits?page_size=1000")).audits.map((it) => it.id);
  assert.ok(shown.length > newest.length);
  assert.deepEqual(shown.slice(newest.length), all.slice(all.indexOf(newest.at(-1)) + 1).slice(0, newest.length));

  await page.getByLabel("Reason").selectOption("Rule violation");
  await page.getByRole("button", { name: "Filter" }).click();
  await page.reload();
  await title(page, "Audits");
  const findings = await column(page, 4).allTextContents();
  assert.ok(findings.length > 0 && findings.every((it) => it.startsWith("Rule violation")), findings.join());

  await page.getByLabel("Player").fill("honest-1");
  await page.keyboard.press("Enter");
  await page.getByText("No audit matches these filters.").waitFor();
});

test("a real session's hostile ids stay text on every page", async (t) => {
  const id = await openSession(demo, { player_id: HOSTILE, match_id: HOSTILE, shard_id: HOSTILE }, 50);
  const page = await signedIn(t, `#/session?id=${id}`);
  const main = page.getByRole("main");
  await assertOnlyText(main);
  await requestButton(page).click();
  await title(page, `Audit of ${HOSTILE_SHOWN}`);
  await assertOnlyText(main);
  await follow(region(page, "Details"), HOSTILE_SHOWN);
  await title(page, HOSTILE_SHOWN);
  assert.equal(idInAddress(page), HOSTILE);
  assert.match(await region(page, "Record").textContent(), /Sessions1Abandoned/);
  for (const [link, heading] of [["All of its audits", "Audits"], ["Sessions", "Sessions"], ["Actions", "Actions"]]) {
    await follow(page, link);
    await page.getByRole("heading", { name: heading, level: 1 }).waitFor();
    await assertOnlyText(main);
  }
});

test("hostile text in an address, or in a rule's message, stays text", async (t) => {
  const page = await signedIn(t);
  for (const [name, parameter, heading] of [
    ["player", "id", "No such player"],
    ["audits", "ruleset", "Audits"],
    ["overview", "game", "No such game"],
  ]) {
    await page.goto(`${demo.url}#/${name}?${new URLSearchParams({ [parameter]: `${HOSTILE}!` })}`);
    await title(page, heading);
    await assertOnlyText(page.getByRole("main"));
  }

  // The demo's rules are polite, so their words are changed on the way.
  const [{ id }] = (await demo.get("audits?reason=rule_violation")).audits;
  const json = await demo.get(`audits/${id}`);
  for (const verdict of [json.audit.verdict, ...json.revisions]) Object.assign(verdict, { rule: HOSTILE, detail: HOSTILE });
  await page.route(`**/audits/${id}`, (route) => route.fulfill({ json }));
  await page.goto(`${demo.url}#/audit?id=${id}`);
  await assertOnlyText(region(page, "Verdict"));
  await assertOnlyText(region(page, "Revisions"));
});

test("a bad address or a refused request says what is wrong", async (t) => {
  const page = await signedIn(t);
  for (const [hash, text] of [
    ["#/constructor", "no such page"],
    ["#/audit?id=%zz", "audit_id is not a UUID"],
    ["#/session?id=..", "has no id"],
    ["#/audits?outcome=splendid", "outcome has a value"],
  ]) {
    await page.goto(demo.url + hash);
    await page.getByRole("alert").filter({ hasText: text }).waitFor();
  }
  await page.goto(`${demo.url}#/session?id=${await openSession(demo, { player_id: "idle", shard_id: "idle" }, 0)}`);
  await page.getByText("No cycle of this session is stored.").waitFor();
  await requestButton(page).click();
  await page.getByRole("alert").filter({ hasText: /stored/ }).waitFor();
});

test("a page outlasts an outage, and says that it is out of date", async (t) => {
  const page = await openTab(t, browser, demo, "#/overview");
  await page.clock.install();
  await signIn(page, demo.token);
  await title(page, "Overview");
  await page.route("**/api/v1/**", (route) => route.abort());
  await page.clock.fastForward(REFRESH_MS);
  await page.getByRole("status").filter({ hasText: "out of date. The server did not answer." }).waitFor();
  await follow(page, "All failures");
  await title(page, "This page could not be loaded");
  await page.unrouteAll();
  await page.getByRole("button", { name: "Try again" }).click();
  await title(page, "Audits");
});

test("a viewer cannot request an audit, and is signed out when its token is revoked", async (t) => {
  const secret = await demo.cli("tokens", "create", "support", "--role=viewer", "--game=tunnel");
  const page = await signedIn(t, `#/session?id=${await liveSession("honest-1")}`, secret);
  await page.getByText("takes an operator’s token").waitFor();
  assert.ok(await requestButton(page).isDisabled());
  const listed = JSON.parse(await demo.cli("tokens", "list", "--json"));
  await demo.cli("tokens", "revoke", listed.tokens.find((it) => it.name === "support").id);
  await page.getByRole("alert").filter({ hasText: "no longer works" }).waitFor();
});

test("a verdict in trial is marked so, and a rerun shows as a revision", async (t) => {
  const session = await liveSession("honest-1");
  await demo.cli("rulesets", "trial", "v1", "--game=tunnel");
  const page = await signedIn(t, "#/overview");
  await page.getByText("The ruleset v1 is quarantined").waitFor();
  await page.goto(`${demo.url}#/session?id=${session}`);
  await page.getByLabel("Cycles to audit").selectOption("All that the client holds");
  await requestButton(page).click();
  await title(page, "Passed in trial");
  assert.match(await region(page, "Verdict").textContent(), /Do not act on this verdict/);

  await demo.cli("rulesets", "promote", "v1", "--game=tunnel");
  await demo.cli("audits", "rerun", idInAddress(page));
  await title(page, "Passed");
  assert.deepEqual((await column(region(page, "Revisions"), 3).allTextContents()).slice(0, 2), ["Passed", "Passed in trial"]);
});

describe("a moderator", moderatorTests);

test("no page is wider than a phone", async (t) => {
  const [audit] = (await demo.get("audits?outcome=failed")).audits;
  await openSession(demo, { player_id: "W".repeat(256), shard_id: "wide", labels: [`wide=${"W".repeat(64)}`] }, 0);
  const page = await signedIn(t, "#/actions");
  await page.setViewportSize({ width: 375, height: 700 });
  for (const [hash, name] of [
    ["players?show=all", "Players"],
    ["overview", "Overview"],
    ["labels", "Labels"],
    ["sessions", "Sessions"],
    ["actions", "Actions"],
    ["audits", "Audits"],
    [`audit?id=${audit.id}`, `Audit of ${audit.player_id}`],
    [`session?id=${audit.session_id}`, `Session of ${audit.player_id}`],
    [`player?id=${"W".repeat(255)}`, "No such player"],
    [`player?id=${"W".repeat(256)}`, "W".repeat(256)],
  ]) {
    await page.goto(`${demo.url}#/${hash}`);
    await title(page, name);
    await assertFits(page);
  }
});

test("a development server needs no sign-in, and its empty pages say so", async (t) => {
  const folder = await mkdtemp(join(tmpdir(), "spotcheck-console-"));
  // Under root, PostgreSQL runs as another user, who must get through this folder.
  await chmod(folder, 0o711);
  const ports = ["listen", "player-listen", "http-listen"].map((flag) => `--${flag}=127.0.0.1:0`);
  const dev = await startServer("dev", `--data-dir=${join(folder, "data")}`, "--log=error", ...ports);
  try {
    const page = await openTab(t, browser, dev);
    await title(page, "No games yet");
    await dev.cli("apply", fileURLToPath(new URL("../../examples/tunnel.toml", import.meta.url)));
    await page.getByText("Nobody is flagged.").waitFor();
    await follow(page, "Labels");
    await page.getByText("No judged audit has a label.").waitFor();
    await follow(page, "Overview");
    await page.getByText("No audit has been judged in this time.").waitFor();
    await follow(page, "Sessions");
    await page.getByText("Nobody has played yet.").waitFor();
    await page.goto("about:blank");
  } finally {
    await dev.stop();
    await rm(folder, { recursive: true });
  }
});
