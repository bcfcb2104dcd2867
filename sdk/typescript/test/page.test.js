// The example's page, played by keyboard in headless Chromium against the real server.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { after, before, describe, test } from "node:test";

import { connect } from "@spotcheck/sdk/node";
import { Ending } from "@spotcheck/sdk/v1";
import { chromium } from "playwright-core";

import { startDemo } from "../example/dist/demo.js";
import { GAME } from "../example/dist/shard.js";
import { openSite } from "../example/dist/site.js";

let demo, service, browser;

async function openPage(context, url = demo.pageUrl) {
  const page = await browser.newPage();
  const faults = [];
  page.setDefaultTimeout(30_000);
  page.on("pageerror", (error) => faults.push(error.message));
  context.after(async () => {
    await page.close();
    assert.deepEqual(faults, []);
  });
  await page.goto(url);
  await page.getByText("Playing").waitFor();
  return page;
}

/** Presses each key, and waits until the game has had a cycle for it. */
async function press(page, ...keys) {
  for (const key of keys) {
    await page.keyboard.press(key);
    await reach(page, Number(await page.textContent("#cycle")) + 1);
  }
}

function reach(page, cycle) {
  return page.waitForFunction((it) => Number(document.getElementById("cycle").textContent) >= it, cycle);
}

async function finish(page) {
  await page.getByRole("button", { name: "Finish" }).click();
  await page.getByText("Finished").waitFor();
}

describe("the page", { concurrency: true, timeout: 120_000 }, () => {
  before(async () => {
    demo = await startDemo();
    service = connect(demo.serviceUrl);
    browser = await chromium.launch({
      executablePath: execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
      args: ["gpu", "quic", "background-networking", "component-update", "sync"].map((it) => `--disable-${it}`),
    });
  });

  after(async () => {
    await browser?.close();
    service?.close();
    await demo?.stop();
  });

  test("honest play passes, with evidence sent over gRPC-Web", async (context) => {
    const page = await openPage(context);
    const upload = page.waitForRequest(`${demo.evidenceUrl}/spotcheck.v1.EvidenceService/UploadEvidence`);
    await press(page, "ArrowUp", "ArrowRight", "ArrowRight", "ArrowRight");
    assert.equal(await page.textContent("#score"), "1");
    assert.match((await upload).headers()["content-type"], /^application\/grpc-web/);
    await finish(page);
    const audits = Math.ceil(Number(await page.textContent("#cycle")) / 20);
    await page.getByText(`${audits} of ${audits} passed`).waitFor();
    assert.equal(await page.textContent("#verdict"), "PASSED");
    const playerId = await page.evaluate(() => localStorage.getItem("player"));
    const { sessions } = await service.audits.listSessions({ game: GAME, playerId });
    assert.deepEqual(
      sessions.map(({ ending }) => ending),
      [Ending.CLEAN],
    );
  });

  test("the same keys fail with the cheat", async (context) => {
    const page = await openPage(context);
    await page.getByRole("switch").check();
    await press(page, "ArrowUp", "ArrowRight", "ArrowRight", "ArrowRight");
    await finish(page);
    await page.getByText("walked into the wall at column 8, row 4").waitFor();
    assert.equal(await page.textContent("#verdict"), "FAILED");
  });

  test("a page from an origin that is not allowed cannot upload", async (context) => {
    const elsewhere = await openSite();
    context.after(() => elsewhere.close());
    elsewhere.connect(demo.shard);
    const page = await openPage(context, elsewhere.origin);
    await Promise.all([
      page.waitForEvent("console", (message) => message.text().includes("blocked by CORS policy")),
      page.getByText("Cannot upload the evidence").first().waitFor(),
    ]);
    await page.getByText("UNANSWERED").first().waitFor();
    assert.equal(await page.textContent("#verdict"), "SUSPECT");
    assert.match(await page.textContent("#tally"), /^0 of/);
  });

  test("leaving does not hide a cheat: the next game answers from the saved history", async (context) => {
    const page = await openPage(context);
    await page.route("**/UploadEvidence", (route) => route.abort());
    await press(page, "c", "ArrowUp");
    await reach(page, 22);
    const playerId = await page.evaluate(() => localStorage.getItem("player"));
    await page.goto("about:blank");
    await page.unrouteAll();
    while (!(await service.audits.listSessions({ game: GAME, playerId })).sessions[0].ending)
      context.signal.throwIfAborted();
    await page.goto(demo.pageUrl);
    await page.locator(".audit", { hasText: "of an earlier game" }).getByText("walked into the wall").waitFor();
    assert.equal(await page.textContent("#verdict"), "FAILED");
  });
});
