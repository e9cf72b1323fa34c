import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { findProgram } from './find-program.js';

const OFFLINE_FLAGS = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
];

export const CHROMIUM =
  process.env.CHROMIUM ?? findProgram('chromium', 'chromium-browser', 'google-chrome');

/** Playwright gives it a new profile, but crash reports, caches and certificates go by the home. */
export function launchBrowser() {
  const home = mkdtempSync(join(tmpdir(), 'memheat-browser-'));
  process.once('exit', () => rmSync(home, { recursive: true, force: true }));
  const env = { PATH: process.env.PATH, LANG: 'C.UTF-8', HOME: home };
  return chromium.launch({ executablePath: CHROMIUM, args: OFFLINE_FLAGS, env });
}

/**
 * Call in a `describe`. Gives `open(url, options)`, which resolves to a page. A test fails if its
 * page throws, breaks its security policy or opens a dialog.
 */
export function browserPages() {
  let browser;
  const faults = [];
  before(async function () {
    if (!CHROMIUM) this.skip();
    browser = await launchBrowser();
  });
  afterEach(async () => {
    await Promise.all(browser?.contexts().map((context) => context.close()) ?? []);
    assert.deepEqual(faults.splice(0), []);
  });
  after(() => browser?.close());
  return async (url, options) => {
    const page = await browser.newPage({ viewport: { width: 1360, height: 1000 }, ...options });
    page.on('pageerror', (error) => faults.push(error.stack));
    page.on('dialog', (dialog) => faults.push(`dialog: ${dialog.message()}`));
    page.on('console', (message) => {
      if (/Content.Security.Policy/i.test(message.text())) faults.push(message.text());
    });
    await page.goto(url);
    return page;
  };
}

/** The heatmap's pixels from top to bottom, as [r, g, b, a], at a share of its width. */
export async function pixelColumn(page, share) {
  const bytes = await page.locator('#heat').evaluate((canvas, at) => {
    const x = Math.floor(at * (canvas.width - 1));
    return [...canvas.getContext('2d').getImageData(x, 0, 1, canvas.height).data];
  }, share);
  return Array.from({ length: bytes.length / 4 }, (_, row) => bytes.slice(4 * row, 4 * row + 4));
}

/** What a person would take a pixel for. */
export function lookOf([red, green, blue, alpha]) {
  if (alpha === 0) return 'nothing';
  if (Math.max(red, green, blue) - Math.min(red, green, blue) < 20) return 'unobserved';
  return red > blue + 60 ? 'hot' : red < 60 ? 'cold' : 'warm';
}

/** Points at shares of the heatmap's width and height, and resolves to the tooltip's text. */
export async function hover(page, x, y) {
  const box = await page.locator('#plot').boundingBox();
  await page.mouse.move(box.x + x * box.width, box.y + y * box.height);
  return page.locator('#tooltip').innerText();
}
