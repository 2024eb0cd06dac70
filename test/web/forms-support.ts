import { sql } from 'kysely';
import type { Browser, Visit } from '../support/browser.ts';
import type { World } from '../support/world.ts';

const ENTITIES = { '&amp;': '&', '&quot;': '"', '&#39;': "'", '&lt;': '<', '&gt;': '>' };
const plain = (markup = '') =>
  markup.replace(/&\w+;|&#39;/g, (entity) => ENTITIES[entity as keyof typeof ENTITIES] ?? entity);
const attribute = (tag: string, name: string) => plain(tag.match(new RegExp(` ${name}="([^"]*)"`))?.[1]);

export const textOf = ({ html }: Visit) =>
  plain(html.replace(/^.*<main[^>]*>/s, '').replace(/<[^>]+>/g, ' ')).replace(/\s+/g, ' ');

export const secretOn = ({ html }: Visit) => plain(html.match(/class="secret"><code>(.+?)</)?.[1]);

/** The form with that button, filled in as the page shows it. */
export function formOn(page: Visit, button: string) {
  const form = page.html
    .match(/<form method="post".*?<\/form>/gs)
    ?.find((one) => plain(one).includes(`>${button}</button>`));
  if (!form) throw new Error(`No button "${button}" in: ${textOf(page)}`);
  const fields: Record<string, string> = {};
  for (const input of form.match(/<input [^>]*>/g) ?? []) {
    if (attribute(input, 'type') !== 'checkbox' || input.includes(' checked'))
      fields[attribute(input, 'name')] = attribute(input, 'value');
  }
  for (const select of form.match(/<select .*?<\/select>/gs) ?? []) {
    const option = select.match(/<option [^>]* selected>/) ?? select.match(/<option [^>]*>/);
    fields[attribute(select, 'name')] = attribute(option?.[0] ?? '', 'value');
  }
  return { url: new URL(attribute(form, 'action'), page.url).href, fields };
}

/** Presses a button of a page, with these fields changed. */
export function pressOn(browser: Browser, page: Visit, button: string, typed: Record<string, string> = {}) {
  const { url, fields } = formOn(page, button);
  return browser.visit(url, { ...fields, ...typed });
}

/** Holds the lock that a statement takes while `meanwhile` runs. */
export const whileLocked = <Result>(
  { gateway }: World,
  statement: string,
  meanwhile: () => Promise<Result>,
) =>
  gateway.services.db.transaction().execute(async (db) => {
    await sql.raw(statement).execute(db);
    return meanwhile();
  });
