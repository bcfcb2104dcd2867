// A moderator's work: from the list of suspects to an appeal and a pardon. With SCREENSHOTS=FOLDER, it takes pictures.

import assert from "node:assert/strict";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";

import { SPEEDING, speed } from "./harness.js";
import {
  HOSTILE, HOSTILE_SHOWN, assertFits, assertOnlyText, column, demo, follow, idInAddress, region, signedIn, title,
} from "./pages.js";

const SCREENS = { desktop: { width: 1280, height: 832 }, phone: { width: 375, height: 700 } };

const button = (page, name) => page.getByRole("button", { name, exact: true });
const row = (page, name) => page.getByRole("row").filter({ hasText: name });

export function moderatorTests() {
  for (const screen of Object.keys(SCREENS)) {
    test(`goes from the suspects to an appeal and a pardon, on a ${screen}`, (t) => appealAndPardon(t, screen));
  }
  test("sees the appeal as a viewer, with no buttons", viewer);
  test("pages through players, and filters players and audits by rule, time and trial", filtering);
  test("goes from a label's outcomes to its audits and its players", labels);
  test("is told of a mistyped name, and led to the near one", mistypedNames);
  test("is told wherever a verdict's ruleset is quarantined", heldRuleset);
  test("sees a player's id, its labels and a pardon's reason as text", hostileText);
}

async function appealAndPardon(t, screen) {
  const name = `-=Sniper=- on a ${screen}`;
  const id = await speed(demo, name, { platform: screen, region: "eu" });
  const page = await signedIn(t);
  await page.setViewportSize(SCREENS[screen]);
  await page.reload();
  const look = async (step) => {
    await assertFits(page);
    const folder = process.env.SCREENSHOTS;
    if (folder) await page.screenshot({ path: join(folder, `${screen}-${step}.png`), fullPage: true });
  };

  await row(page, name).getByText("It has failed 1 audit").waitFor();
  await look("players");
  await follow(page, name);
  await region(page, "Standing").getByText("This player is flagged.").waitFor();
  assert.doesNotMatch(await region(page, "Record").textContent(), /rate|chance/i);
  await look("player");
  await page.goBack();
  await follow(row(page, name), `Rule violation speed at cycle ${SPEEDING.cycle}`);

  await title(page, "Failed");
  assert.equal(idInAddress(page), id);
  const findings = async () => {
    await region(page, "Verdict").getByText("moved 42 units in one cycle, where the most is 8").waitFor();
    assert.deepEqual(await region(page, `Cycle ${SPEEDING.cycle}`).locator(".bytes").allTextContents(), ["00 01", "2a 00 00 00"]);
    assert.match(await region(page, `Just before cycle ${SPEEDING.cycle}`).textContent(), /x56y104stamina60/);
  };
  await findings();
  assert.match(await region(page, "Details").textContent(), new RegExp(`platform=${screen}region=eu`));
  await look("appeal");

  const folder = await mkdtemp(join(tmpdir(), "spotcheck-console-"));
  t.after(() => rm(folder, { recursive: true }));
  const [download] = await Promise.all([page.waitForEvent("download"), button(page, "Download the case file").click()]);
  assert.equal(download.suggestedFilename(), `${id}.case`);
  await download.saveAs(join(folder, "appeal.case"));
  assert.match(await demo.cli("verify", join(folder, "appeal.case")), /moved 42 units/);

  for (const [press, next, isPinned] of [["Pin", "Unpin", true], ["Unpin", "Pin", false]]) {
    await button(page, press).click();
    await button(page, next).waitFor();
    assert.equal((await demo.get(`audits/${id}`)).audit.is_pinned, isPinned);
  }

  await page.getByLabel("Reason for a pardon").fill("x".repeat(257));
  await button(page, "Pardon").click();
  await page.getByRole("alert").filter({ hasText: "256" }).waitFor();
  await page.getByLabel("Reason for a pardon").fill("A bug in 1.4 & its patch");
  await button(page, "Pardon").click();
  await title(page, "Pardoned");
  await region(page, "Verdict").getByText("A bug in 1.4 & its patch").waitFor();
  await findings();
  assert.deepEqual(await column(region(page, "Revisions"), 3).allTextContents(), ["Pardoned", "Failed"]);
  assert.match(await region(page, "The player’s other results").textContent(), /Cleared Nothing stands against it/);
  assert.equal(await button(page, "Pardon").count(), 0);
  await look("pardoned");

  await follow(page, "Players");
  await title(page, "Players");
  assert.equal(await row(page, name).count(), 0);
  await follow(page, "Cleared");
  await row(page, name).getByText("Cleared", { exact: true }).waitFor();
  await page.goto(`${demo.url}#/audits?reason=pardoned`);
  await row(page, name).getByText("Taken back by an operator").waitFor();
  if (screen === "phone") await page.getByText("Filters: 1 in use").click();
  await look("audits");
  await follow(page, "Labels");
  await title(page, "Labels");
  await look("labels");
  await follow(page, "Overview");
  await title(page, "Overview");
  await look("overview");
}

async function viewer(t) {
  const [{ id, player_id }] = (await demo.get("audits?reason=rule_violation&trial=false")).audits;
  const secret = await demo.cli("tokens", "create", "helpdesk", "--role=viewer", "--game=tunnel");
  const page = await signedIn(t, `#/audit?id=${id}`, secret);
  await region(page, "Appeal").getByText("take an operator’s token").waitFor();
  await region(page, "The client’s diff").waitFor();
  assert.equal(await page.getByRole("main").locator("button, input").count(), 0);
  const others = region(page, "The player’s other results").locator("tbody a");
  const ids = await others.evaluateAll((links) => links.map((it) => it.hash.split("=")[1]));
  const all = (await demo.get(`audits?player_id=${player_id}`)).audits.map((it) => it.id);
  assert.ok(ids.length > 0 && ids.every((it) => it !== id && all.includes(it)), ids.join());
}

/** Fills in these fields, and waits for the list that they give. */
async function filterBy(page, fields) {
  for (const [label, value] of Object.entries(fields)) {
    const control = page.getByLabel(label, { exact: true });
    await (label === "Trial" ? control.selectOption(value) : control.fill(value));
  }
  const form = await page.getByRole("search").elementHandle();
  await button(page, "Filter").click();
  await form.waitForElementState("hidden");
}

async function filtering(t) {
  const labels = { batch: "paged" };
  const names = Array.from({ length: 26 }, (_, number) => `paged-${number}`);
  await Promise.all(names.map((name) => speed(demo, name, labels)));
  const page = await signedIn(t);
  await filterBy(page, { Label: "batch=paged", Rule: "speed" });
  const first = await column(page, 1).allTextContents();
  await follow(page, "Next");
  await page.getByRole("link", { name: "First" }).waitFor();
  const ranked = (await demo.get("players?game=tunnel&labels=batch=paged")).players.map((it) => it.player_id);
  assert.deepEqual([...first, ...(await column(page, 1).allTextContents())], ranked);
  assert.deepEqual(ranked.toSorted(), names.toSorted());

  const tomorrow = `${new Date(Date.now() + 2 * 86_400_000).toISOString().slice(0, 10)}T00:00`;
  for (const list of ["players", "audits"]) {
    await page.goto(`${demo.url}#/${list}?player_id=paged-0`);
    await page.reload();
    for (const [fields, rows] of [
      [{ Until: tomorrow, Rule: "speed", Trial: "Not in trial" }, 1],
      [{ Rule: "stamina" }, 0],
      [{ Rule: "", Trial: "In trial" }, 0],
      [{ Trial: "Any", Label: "batch=paged" }, 1],
      [{ "Label 2": "region=eu" }, 0],
      [{ "Label 2": "", Until: "", From: tomorrow }, 0],
    ]) {
      await filterBy(page, fields);
      assert.equal(await column(page, 1).count(), rows, page.url());
    }
    assert.equal(await page.getByLabel("From").inputValue(), tomorrow);
  }
}

async function labels(t) {
  const id = await speed(demo, "labelled", { client: "1.4 & more" });
  const page = await signedIn(t, "#/labels");
  const label = row(page, "client=1.4 & more");
  await label.waitFor();
  assert.deepEqual((await label.getByRole("cell").allTextContents()).slice(1, 4), ["0", "1 (100%)", "0"]);
  await follow(label, "Who is flagged");
  await title(page, "Players");
  assert.deepEqual(await column(page, 1).allTextContents(), ["labelled"]);
  await page.goBack();
  await follow(label, "1");
  await title(page, "Audits");
  assert.deepEqual(await column(page, 1).locator("a").evaluateAll((links) => links.map((it) => it.hash)), [`#/audit?id=${id}`]);
}

async function mistypedNames(t) {
  const page = await signedIn(t);
  for (const [hash, text, near] of [
    ["players?game=tunenl", "no game named “tunenl”", "tunnel"],
    ["audits?ruleset=V1", "no ruleset named “V1”", "v1"],
    ["audits?player_id=honest-1+", "has a space at one end", "honest-1"],
    ["players?show=all&player_id=Honest-1", "no player named “Honest-1”", "honest-1"],
    ["sessions?player_id=honets-1", "no player named “honets-1”", "honest-1"],
    ["player?id=honest-1+", "no player named “honest-1 ”", "honest-1"],
  ]) {
    await page.goto(`${demo.url}#/${hash}`);
    await follow(page.getByRole("alert").filter({ hasText: text }), near);
    await column(page, 1).first().waitFor();
  }
  await page.goto(`${demo.url}#/player?id=nobody-at-all`);
  assert.equal(await page.getByRole("alert").textContent(), "This game has no player named “nobody-at-all”.");
}

async function heldRuleset(t) {
  const id = await speed(demo, "held");
  const page = await signedIn(t, `#/audit?id=${id}`);
  await title(page, "Failed");
  assert.equal(await page.getByText(/is quarantined|Ruleset quarantined/).count(), 0);
  await demo.cli("rulesets", "trial", "v1", "--game=tunnel");
  t.after(() => demo.cli("rulesets", "promote", "v1", "--game=tunnel"));
  await page.reload();
  await page.getByText("The ruleset v1 is quarantined").waitFor();
  await region(page, "Revisions").getByText("Ruleset quarantined").waitFor();
  for (const [hash, name] of [["players?player_id=held", "Players"], ["audits?player_id=held", "Audits"], ["player?id=held", "held"]]) {
    await page.goto(`${demo.url}#/${hash}`);
    await title(page, name);
    await row(page, "Ruleset quarantined").waitFor();
  }
  await region(page, "Standing").getByText("Ruleset quarantined").waitFor();
}

async function hostileText(t) {
  const [name, label] = [`${HOSTILE} again`, "<img src=x onerror=alert(1)>"];
  const id = await speed(demo, name, { skin: label });
  const page = await signedIn(t, `#/players?${new URLSearchParams({ labels: `skin=${label}` })}`);
  const main = page.getByRole("main");
  await assertOnlyText(row(page, "again"));
  await follow(page, "Labels");
  await row(page, label).waitFor();
  assert.equal(await main.locator("img").count(), 0);

  // Tunnel's messages are a few bytes, so a long one with markup is put in on the way.
  const payload = Buffer.from(`${HOSTILE}${"W".repeat(999)}end`);
  const json = { ...(await demo.get(`audits/${id}/bad-cycle`)), payload: payload.toString("base64"), payload_bytes: 1 << 20 };
  await page.route("**/bad-cycle", (route) => route.fulfill({ json }));
  await page.setViewportSize(SCREENS.phone);
  await page.goto(`${demo.url}#/audit?id=${id}`);
  const message = region(page, "The shard’s message");
  await message.getByText("Show more").click();
  await message.getByText("WWWend").waitFor();
  assert.match(await message.textContent(), /1 MiB, as text\. The first 1\.1 KiB are here/);
  await assertOnlyText(message);
  await assertFits(page);

  await page.getByLabel("Reason for a pardon").fill(HOSTILE_SHOWN);
  await button(page, "Pardon").click();
  await title(page, "Pardoned");
  await assertOnlyText(region(page, "Verdict"));
}
