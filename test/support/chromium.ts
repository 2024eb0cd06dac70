import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { type BrowserContextOptions, chromium, type Page } from 'playwright-core';
import { expect, onTestFinished } from 'vitest';
import { findChromium } from './needs.ts';

const QUIET = [
  '--disable-gpu',
  '--disable-quic',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
const DESKTOP = { width: 1200, height: 800 };
const PHONE = { width: 375, height: 700 };

/** Every page is sent all of it, and this build is under half the size. */
const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');

/** A page in a Chromium that closes when the test ends, with the errors that it logs. */
export async function openPage(options: BrowserContextOptions = {}) {
  const browser = await chromium.launch({ executablePath: findChromium(), args: QUIET });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: DESKTOP, ...options });
  const errors: string[] = [];
  page.on('console', (message) => message.type() === 'error' && errors.push(message.text()));
  page.on('pageerror', (error) => errors.push(error.message));
  return {
    page,
    errors,
    follow: (name: string | RegExp) => page.getByRole('link', { name, exact: true }).first().click(),
    press: (name: string) => page.getByRole('button', { name, exact: true }).click(),
  };
}

/** Checks a page with axe, and that it fits a phone. With SCREENSHOTS set to a folder, saves pictures there. */
export async function inspect(page: Page, name: string) {
  const { SCREENSHOTS } = process.env;
  const picture = (size: string) =>
    SCREENSHOTS &&
    page.screenshot({ path: join(SCREENSHOTS, `${name.replace(/\W+/g, '-')}-${size}.png`), fullPage: true });
  await page.waitForLoadState();
  await picture('desktop');
  // Evaluated rather than added as a script, which the page's policy would refuse.
  const findings = await page.evaluate(`${AXE};
    axe.run({ resultTypes: ['violations'], preload: false }).then(({ violations }) => violations
      .filter(({ impact }) => impact === 'serious' || impact === 'critical')
      .map(({ id, nodes }) => id + ': ' + nodes[0].html))`);
  expect(findings, name).toEqual([]);
  await page.setViewportSize(PHONE);
  await picture('phone');
  expect(await page.evaluate('document.documentElement.scrollWidth'), name).toBeLessThanOrEqual(PHONE.width);
  await page.setViewportSize(DESKTOP);
}
