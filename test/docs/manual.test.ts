import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { PROBLEM_CODES } from '../../scripts/docs/problem-codes.mjs';
import { pages, withFreshTables } from '../../scripts/docs/tables.mjs';
import { QUEUE_FAULTS } from '../../src/engine/queue/fault.ts';
import { settingsSchema } from '../../src/sandbox/base/settings.ts';
import { repoRoot } from '../support/needs.ts';

const read = (path: string) => readFileSync(join(repoRoot, path), 'utf8');
const prose = (page: string) => read(page).replace(/^ *```.*?^ *```/gms, '');

/** The anchors that GitHub gives to a page's headings. */
const anchorsOf = (page: string) =>
  [...prose(page).matchAll(/^#+ (.*)/gm)].map(([, title = '']) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

function isDead(page: string, link: string): boolean {
  const [path, anchor] = link.split('#');
  const target = path ? join(dirname(page), path) : page;
  if (!existsSync(join(repoRoot, target))) return true;
  return anchor !== undefined && !anchorsOf(target).includes(anchor);
}

/** The ways in which the source gives a problem its code. */
const CODE_USES = [
  // With a capital letter it is the label of a field called `code`.
  /\bcode: '([a-z]\w*)'(?! in )/g,
  /\bnew ApaleoError\(\s*'\w+',\s*'(\w+)'/g,
  /\bproblem\(\s*'(\w+)'/g,
  /\bconst code = .* \? '(\w+)' : '(\w+)'/g,
];

/** These codes never reach a problem: zod's issues, the queue's faults and the errors inside `verify`. */
const OTHER_CODES: string[] = ['custom', ...QUEUE_FAULTS, 'not_cancelled', 'interrupted'];

const gatewaySource = ['src', 'workflows']
  .flatMap((folder) =>
    readdirSync(join(repoRoot, folder), { recursive: true, encoding: 'utf8' }).map((file) =>
      join(folder, file),
    ),
  )
  .filter((file) => file.endsWith('.ts') && !file.startsWith(join('src', 'sandbox')))
  .map(read)
  .join('\n');

describe('the manual', () => {
  it('has fresh generated tables, as "npm run docs" writes them', () => {
    for (const page of pages()) expect(read(page), page).toBe(withFreshTables(read(page), settingsSchema));
  });

  it('has no dead link or anchor', () => {
    const dead = pages().flatMap((page) =>
      [...prose(page).matchAll(/\]\((?!https?:)([^)]+)\)/g)]
        .filter(([, link = '']) => isDead(page, link))
        .map(([, link]) => `${page}: ${link}`),
    );
    expect(dead).toEqual([]);
  });

  it('links every page from its index', () => {
    const index = read('docs/README.md');
    const others = pages().filter((page) => !page.endsWith('README.md'));
    expect(others.filter((page) => !index.includes(`(${page.slice('docs/'.length)})`))).toEqual([]);
  });
});

describe('the list of problem codes', () => {
  const listed: string[] = Object.values(PROBLEM_CODES).flatMap((rows) => rows.flatMap(([codes]) => codes));

  it('has every code that the source gives to a problem', () => {
    const used = CODE_USES.flatMap((use) =>
      [...gatewaySource.matchAll(use)].flatMap(([, ...codes]) => codes),
    );
    expect(used).toContain('unmapped_code');
    expect(used.filter((code) => !listed.includes(code) && !OTHER_CODES.includes(code))).toEqual([]);
  });

  it('has no code twice, and none that the source lacks', () => {
    expect(listed).toEqual([...new Set(listed)]);
    expect(listed.filter((code) => !gatewaySource.includes(`'${code}'`))).toEqual([]);
  });
});
