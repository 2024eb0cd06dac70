// Checks the rules of docs/architecture.md that the linter cannot see.
import { readFileSync } from 'node:fs';
import { dirname } from 'node:path/posix';
import { cruise } from 'dependency-cruiser';

// The layers, from the top. A file may import only from its own layer and the ones below it.
const LAYERS = [
  '^workflows/',
  '^src/[^/]+\\.ts$',
  '^src/app/',
  '^src/web/',
  '^src/adapters/',
  '^src/operations/',
  '^src/user-workflows/',
  '^src/domain/payments/',
  '^src/domain/offers/',
  '^src/domain/bookings/',
  '^src/domain/ari/',
  '^src/domain/channels/',
  '^src/domain/accounts/',
  '^src/clients/',
  '^src/engine/',
  '^src/platform/',
];
const SANDBOX = '^src/sandbox/';

const rule = (name, comment, from, to) => ({ name, comment, severity: 'error', from, to });

const forbidden = [
  ...LAYERS.slice(1).map((path, above) =>
    rule(
      'imports-run-downwards',
      'Reach a higher layer through an event, a workflow or a hook. See docs/architecture.md.',
      { path },
      { path: LAYERS.slice(0, above + 1) },
    ),
  ),
  rule('known-layer', 'Put this file into one of the layers.', { pathNot: [...LAYERS, SANDBOX] }, {}),
  rule('no-cycles', 'Move what both files need into a third.', {}, { circular: true }),
  rule(
    'sandbox-shares-no-code',
    'A mistake that the gateway and the sandbox share would pass every test.',
    { path: SANDBOX },
    { path: LAYERS },
  ),
  rule('only-app-starts-the-sandbox', '', { pathNot: [SANDBOX, '^src/app/'] }, { path: SANDBOX }),
  rule(
    'workflows-use-tools',
    'A workflow gets its tools from its run.',
    { path: '^workflows/' },
    { path: '^src/', pathNot: '^src/app/tools/built-in\\.ts$' },
  ),
  rule(
    'adapters-stand-alone',
    'What two formats need belongs in domain/.',
    { path: '^src/adapters/([^/]+)/' },
    { path: '^src/adapters/', pathNot: '^src/adapters/$1/' },
  ),
];

/** Two folders that import each other, directly or through others. A folder's own files count as one of its subfolders. */
function* folderCycles(modules) {
  const imports = new Map();
  for (const { source, dependencies } of modules) {
    for (const { resolved } of dependencies) {
      const [from, to] = [source, resolved].map((path) => dirname(path).split('/'));
      const depth = from.findIndex((name, index) => name !== to[index]) + 1 || from.length + 1;
      const [importer, imported] = [from, to].map((parts) => parts.slice(0, depth).join('/'));
      if (importer !== imported) imports.set(importer, (imports.get(importer) ?? new Set()).add(imported));
    }
  }
  const seen = new Set();
  function* follow(folder, path) {
    if (path.includes(folder))
      yield `no-folder-cycles: ${[...path.slice(path.indexOf(folder)), folder].join(' → ')}`;
    if (seen.has(folder)) return;
    seen.add(folder);
    for (const next of imports.get(folder) ?? []) yield* follow(next, [...path, folder]);
  }
  for (const folder of imports.keys()) yield* follow(folder, []);
}

const WRITE =
  /(?:insertInto|updateTable|deleteFrom)\('(\w+)|\b(?:insert into|delete from) (\w+)|\bupdate (\w+)(?: \w+)?\s+set\b/g;
/** Migrating, restoring and deleting old data touch every feature's tables. */
const WRITES_ANY_TABLE = /\/(migrations|operations\/(recovery|backup|upkeep))\//;

function* sharedTables(sources) {
  const writers = new Map();
  for (const { path, code } of sources.filter(({ path }) => !WRITES_ANY_TABLE.test(path))) {
    const [folder] = /^src\/((domain|adapters|operations|clients)\/)?[^/]+|^workflows/.exec(path);
    for (const [, ...names] of code.matchAll(WRITE)) {
      const table = names.join('').replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
      writers.set(table, (writers.get(table) ?? new Set()).add(folder));
    }
  }
  for (const [table, folders] of writers)
    if (folders.size > 1)
      yield `one-writer-for-each-table: ${table} is written by ${[...folders].join(' and ')}`;
}

function* otherClocks(sources) {
  for (const { path, code } of sources.filter(({ path }) => !/\/migrations\/|\/clock\.ts$/.test(path))) {
    const [found] = /new Date\(\)|DateTime\.now\(|current_date/.exec(code) ?? [];
    if (found) yield `one-clock: ${path} has ${found}. Use the engine's clock, or now() in SQL.`;
  }
}

const { output } = await cruise(['src', 'workflows'], {
  parser: 'swc',
  tsPreCompilationDeps: true,
  includeOnly: '^(src|workflows)/',
  validate: true,
  ruleSet: { forbidden },
});
const sources = output.modules
  .filter(({ source }) => !new RegExp(SANDBOX).test(source))
  .map(({ source }) => ({
    path: source,
    code: readFileSync(source, 'utf8').replace(/\/\*\*.*?\*\/|^\s*\/\/.*?$/gms, ''),
  }));
const faults = [
  ...output.summary.violations.map(({ rule, from, to }) =>
    `${rule.name}: ${from} → ${to}. ${forbidden.find(({ name }) => name === rule.name).comment}`.trim(),
  ),
  ...folderCycles(output.modules),
  ...sharedTables(sources),
  ...otherClocks(sources),
];
console.log(faults.join('\n') || `The layout of ${output.modules.length} files is in order.`);
process.exitCode = faults.length > 0 ? 1 : 0;
