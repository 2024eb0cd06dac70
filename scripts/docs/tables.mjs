import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../ready.mjs';
import { PROBLEM_CODES } from './problem-codes.mjs';

const GENERATED = /(<!-- generated:([\w-]+) -->\n).*?(<!-- \/generated -->)/gs;

const code = (text) => `\`${text}\``;
const row = (cells) => `| ${cells.join(' | ')} |`;
const table = (heads, rows) => [row(heads), `|${'---|'.repeat(heads.length)}`, ...rows.map(row)].join('\n');
const sections = (entries) => entries.map(([title, body]) => `## ${title}\n\n${body}`).join('\n\n');

/** Marks up the URLs, names of settings and pages in a comment of .env.example. */
function toMarkdown(comment) {
  return comment
    .replace(/(?:<PUBLIC_URL>|\w+:\/\/)\S*[^\s.,]|\b[A-Z]+(?:_[A-Z]+)+\b/g, code)
    .replace(/\bdocs\/([\w/-]+\.md)/g, '[$1](../$1)');
}

/** In .env.example, a paragraph is a comment and then the settings that it explains. */
function settingsRow(paragraph) {
  const settings = [...paragraph.matchAll(/^(?:# )?([A-Z_]+)=(.*)$/gm)];
  const comment = paragraph.replace(/^(# )?[A-Z_]+=.*$/gm, '').replace(/^# ?/gm, '');
  const names = settings.map(([, name, value]) => code(value ? `${name}=${value}` : name));
  return [names.join('<br>'), toMarkdown(comment.trim().replace(/\s+/g, ' '))];
}

function settings() {
  const [, ...groups] = readFileSync(join(root, '.env.example'), 'utf8').split(/^# ---- /m);
  return sections(
    groups.map((group) => {
      const [title, ...paragraphs] = group.trim().split('\n\n');
      return [title, table(['Setting and default', 'Meaning'], paragraphs.map(settingsRow))];
    }),
  );
}

function problemCodes() {
  const cells = ([codes, ...words]) => [codes.map(code).join(', '), ...words];
  return sections(
    Object.entries(PROBLEM_CODES).map(([title, rows]) => [
      title,
      table(['Code', 'Meaning', 'What to do'], rows.map(cells)),
    ]),
  );
}

function switches(schema) {
  const rows = Object.entries(schema.shape).map(([name, field]) => {
    if (!field.description) throw new Error(`The sandbox's switch ${name} has no description.`);
    const value = field.parse(undefined);
    // A long list would fill the page. Its description says what it has.
    const isLong = Array.isArray(value) && value.length > 1;
    return [code(isLong ? name : `${name}=${JSON.stringify(value)}`), field.description];
  });
  return table(['Switch and default', 'Meaning'], rows);
}

/** The paths of the README and of every page under docs/, from the project's root. */
export function pages() {
  const files = readdirSync(join(root, 'docs'), { recursive: true });
  return ['README.md', ...files.filter((file) => file.endsWith('.md')).map((file) => join('docs', file))];
}

/** The page's text, with a fresh table between each pair of markers. */
export function withFreshTables(text, sandboxSchema) {
  const tables = { settings, 'problem-codes': problemCodes, switches: () => switches(sandboxSchema) };
  return text.replace(GENERATED, (_, start, name, end) => {
    if (!tables[name]) throw new Error(`There is no generated table "${name}".`);
    return `${start}\n${tables[name]()}\n\n${end}`;
  });
}
