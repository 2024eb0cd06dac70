import { mkdir } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadAllWorkflows } from '../../src/app/gateway/wire-workflows.ts';
import { folderWith, source } from './support.ts';

describe('WORKFLOWS_DIR', () => {
  it('adds TypeScript and JavaScript files as editors save them, with no packages beside them', async () => {
    const folder = await folderWith({
      'a.ts': `\uFEFF${source('typed')}enum Kind { A }`.replaceAll('\n', '\r\n'),
      'b.js': source('plain'),
      'c.mjs': Buffer.from(`\uFEFF${source('wide')}`, 'utf16le'),
      'd.ts': `import { name } from './_shared.js';\n${source('helped', 'description: name')}`,
      '_shared.ts': "import { z } from 'zod'; export const name: string = z.string().parse('shared');",
      'e.js': "module.exports = { name: 'common', input: require('zod').z.object({}), async run() {} };",
      'a.test.ts': 'throw new Error()',
      '.#a.ts': 'throw new Error()',
      'README.md': '',
    });
    await mkdir(join(folder, 'lib'));
    const { all, definitions } = await loadAllWorkflows(folder);
    expect([...definitions.keys()]).toEqual(['typed', 'plain', 'wide', 'helped', 'common']);
    expect(await definitions.get('wide').run({})).toBe('Grüße');
    expect([...all.keys()]).toEqual(expect.arrayContaining(['deliver-booking', 'typed']));
  });

  it.each([
    ['export default {{', 'Unexpected token'],
    ["import 'not-installed';", "Cannot find module 'not-installed'"],
    ['export const workflow = 1;', 'export default defineWorkflow'],
    [Buffer.from(source('legacy'), 'latin1'), 'Save it as UTF-8'],
    [source('first'), 'a.ts'],
    [source('prune'), 'the name "prune" is already taken'],
    [source('My Flow'), 'name: must be lower-case'],
    [source('b', 'converges: true'), '"converges"'],
    [source('b', 'input: {}'), 'input: must be a zod 4 schema'],
    [source('b', "triggers: [{ event: 'booking.hold' }]"), 'triggers.0.event: "booking.hold" is no event'],
    [source('b', "triggers: [{ event: 'apaleo.reservation.cancelled' }]"), 'canceled'],
    [
      source('b', "triggers: [{ cron: '0 7 * * *' }]"),
      'must have one of event, folder, http, topic and timer',
    ],
    [
      source('b', "triggers: [{ timer: { cron: '0 7 * * *', timeZone: 'Berlin' } }]"),
      'timeZone: must be a time zone',
    ],
    [
      source('b', "triggers: [{ timer: { everyMs: 5000, account: '*' } }]"),
      'timer: Unrecognized key: "account"',
    ],
    [source('b', 'triggers: [{ timer: { everyMs: 5000 }, payload: 1 }]'), 'payload: must be an object'],
  ])('names the file and the reason (%#)', async (content, reason) => {
    const folder = await folderWith({ 'a.ts': source('first'), 'b.ts': content });
    const { message } = await loadAllWorkflows(folder).catch((error) => error);
    expect(message).toContain(`The workflow in ${join(folder, 'b.ts')} cannot be loaded: `);
    expect(message).toContain(reason);
  });
});
