import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { loadAllWorkflows } from '../../src/cli/wire-workflows.ts';
import { scratchFolder } from '../support/basics.ts';
import { runCli } from '../support/processes.ts';
import { openWorld } from '../support/world.ts';

const source = (name: string, more = '') => `import { defineWorkflow } from 'apaleo-gateway';
import { z } from 'zod';
export default defineWorkflow({ name: '${name}', input: z.object({}), async run() { return 'Grüße'; }, ${more} });
`;

async function folderWith(files: Record<string, string | Buffer>) {
  const folder = await scratchFolder();
  for (const [name, content] of Object.entries(files)) await writeFile(join(folder, name), content);
  return folder;
}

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
    [source('b', "triggers: [{ cron: '0 7 * * *' }]"), 'must have one of event, http and timer'],
    [
      source('b', "triggers: [{ timer: { cron: '0 7 * * *', timeZone: 'Berlin' } }]"),
      'timeZone: must be a time zone',
    ],
    [source('b', 'triggers: [{ timer: { everyMs: 5000 }, payload: 1 }]'), 'payload: Invalid input'],
  ])('names the file and the reason (%#)', async (content, reason) => {
    const folder = await folderWith({ 'a.ts': source('first'), 'b.ts': content });
    const { message } = await loadAllWorkflows(folder).catch((error) => error);
    expect(message).toContain(`The workflow in ${join(folder, 'b.ts')} cannot be loaded: `);
    expect(message).toContain(reason);
  });

  it("keeps apaleo's subscription and the timers in line with the folder, and stops any role at a broken file", async () => {
    const world = await openWorld();
    await world.connect();
    const subscribed = async () => {
      await world.idle();
      return (await world.sandbox.state()).webhookSubscriptions.flatMap(({ events }) => events);
    };
    const before = await subscribed();
    const triggers =
      "triggers: [{ event: 'apaleo.reservation.*' }, { event: 'apaleo.invoice.paid' }, { timer: { everyMs: 3600000 } }]";
    const WORKFLOWS_DIR = await folderWith({ 'a.ts': source('own', triggers) });
    await world.join(['api'], { WORKFLOWS_DIR });
    await world.join(['api'], { WORKFLOWS_DIR: await folderWith({}) });
    const others = before.filter((name) => !name.startsWith('reservation/'));
    expect((await subscribed()).sort()).toEqual([...others, 'invoice/*', 'reservation/*'].sort());
    expect(await world.sql('select "group", name from timers')).toEqual([{ group: 'own', name: 'schedule' }]);

    // An account that apaleo refuses a workflow's topic still gets the gateway's own events.
    await world.sandbox.fault('POST', '/webhook/v1/subscriptions', { status: 403 });
    await world.connect('ALPS');
    await world.idle();
    expect((await world.sandbox.state('ALPS')).webhookSubscriptions).toMatchObject([{ events: before }]);
    expect(await world.runs({ state: 'failed' })).toMatchObject([{ workflow: 'subscribe-to-events' }]);

    await writeFile(join(WORKFLOWS_DIR, 'a.ts'), 'export default {{');
    const broken = await runCli(['serve', '--roles', 'api'], { ...world.env, WORKFLOWS_DIR });
    expect(broken).toMatchObject({ code: 1, stderr: expect.stringContaining(join(WORKFLOWS_DIR, 'a.ts')) });

    await rm(join(WORKFLOWS_DIR, 'a.ts'));
    await world.join(['api'], { WORKFLOWS_DIR });
    expect(await subscribed()).toEqual(before);
    expect(await world.sql('select from timers')).toEqual([]);
  });
});
