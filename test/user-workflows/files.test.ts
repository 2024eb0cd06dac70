import { execFile } from 'node:child_process';
import { mkdir, readdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { describeRun } from '../../src/app/commands/admin/runs-text.ts';
import { getRun } from '../../src/operations/runs/runs.ts';
import { eventually, httpClient, query, scratchFolder } from '../support/basics.ts';
import { repoRoot } from '../support/needs.ts';
import { startServe } from '../support/processes.ts';
import { openHotel, shared } from '../support/world.ts';
import { signIn } from '../web/operator-support.ts';

const settingsFor = (box: string) => ({
  WORKFLOWS_DIR: join(repoRoot, 'test/user-workflows/file-workflows'),
  WORKFLOW_FOLDERS: `box=${box}`,
  IMPORT_QUIET_SECONDS: '1',
  ARI_DAYS: '2',
});

const csv = (...rows: string[]) => `id,nights,note\n${rows.join('\n')}\n`;
const textOf = (...path: string[]) => eventually(() => readFile(join(...path), 'utf8'));
const idsIn = async (...path: string[]) =>
  (await textOf(...path))
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line).id);

describe('with one gateway', () => {
  let box: string;
  const world = shared(async (options) => {
    box = await scratchFolder(options.later);
    return openHotel({ ...options, env: { ...options.env, ...settingsFor(box) } });
  });
  const drop = (name: string, content: string) => writeFile(join(box, 'in', name), content);
  const wait = { prefer: 'wait=30' };
  const write = async (path: string, content: unknown) =>
    (await world.operator.post('/admin/v1/workflows/write/runs', { path, content }, { headers: wait })).data;
  async function runOf(file: string) {
    const { items } = (await world.operator.get('/admin/v1/runs?workflow=copy')).data;
    const { id } = items.find(({ input }) => input.file === file);
    return (await world.operator.get(`/admin/v1/runs/${id}`)).data;
  }

  it('skips and counts bad records, and writes a retried batch once', async () => {
    await drop('a.csv', csv('A,1,', 'B,many,', 'C,3,flaky', 'D,4,"open', 'E,5,'));
    expect(await textOf(box, 'in/done/a.csv.report.txt')).toMatch(
      /3 records and skipped 2.*\nLine 3: nights/,
    );
    expect(await idsIn(box, 'out/a.csv.jsonl')).toEqual(['A', 'C', 'E']);
    expect(await runOf('a.csv')).toMatchObject({
      account: 'DEMO',
      result: { records: 3, skipped: 2, badRecords: [{ line: 3 }, { line: 5 }], results: ['A', 'C', 'E'] },
    });
    await eventually(async () => expect(await readdir(join(box, '.parts'))).toEqual([]));
  });

  it('fails a file with a bad record before any batch, and keeps no card in error/', async () => {
    await drop('strict.csv', csv('A,1,', 'B,2,Visa 4111 1111 1111 1111', 'C,many,'));
    expect(await textOf(box, 'in/error/strict.csv.report.txt')).toContain('1 bad record. Line 4: nights');
    await eventually(async () =>
      expect(await textOf(box, 'in/error/strict.csv')).toBe(
        csv('A,1,', 'B,2,Visa [card withheld]', 'C,many,'),
      ),
    );
    expect(await runOf('strict.csv')).toMatchObject({ state: 'failed', steps: [] });
  });

  it('gives a workflow a long id unchanged, and says where storing it masked it', async () => {
    await drop('ids.jsonl', '{"id":"4111111111111111","nights":1,"card":5555555555554444}\n');
    expect(await idsIn(box, 'out/ids.jsonl.jsonl')).toEqual(['4111111111111111']);
    await eventually(async () => expect(await textOf(box, 'in/done/ids.jsonl')).toContain('nights'));
    expect(await textOf(box, 'in/done/ids.jsonl')).not.toMatch(/\d{13}/);
    expect((await runOf('ids.jsonl')).masked).toEqual([
      { place: 'step "copy: batch 1"', path: 'result' },
      { place: 'result', path: 'results.0' },
    ]);
  });

  it('takes a failed file back from error/ for a replay, and goes on with its batch', async () => {
    const flag = join(box, 'mended');
    await drop('b.csv', csv('A,1,', 'B,2,', `C,3,fail ${flag}`));
    await textOf(box, 'in/error/b.csv');
    const { id } = await runOf('b.csv');
    await textOf(box, 'in/.taken', id, '.archived-as');
    expect(await readdir(join(box, 'out'))).not.toContain('b.csv.jsonl');
    await writeFile(flag, '');
    await world.operator.post(`/admin/v1/runs/${id}/replay`);
    await textOf(box, 'in/done/b.csv');
    expect(await idsIn(box, 'out/b.csv.jsonl')).toEqual(['A', 'B', 'C']);
    expect(await readdir(join(box, 'in/error'))).not.toContain('b.csv');
  });

  it('fails a file that needs too many batches before the first', async () => {
    await drop('long.csv', csv(...Array(20_000).fill('A,1,')));
    expect(await textOf(box, 'in/error/long.csv.report.txt')).toContain('Set size to at least 3.');
    expect(await runOf('long.csv')).toMatchObject({ state: 'failed', steps: [] });
  });

  it('stops a workflow whose own files keep starting it', async () => {
    await writeFile(join(box, 'again/a.csv'), 'id\n');
    // Each turn takes seconds, so the chain is made longer by hand.
    await eventually(async () => {
      const lengthen = `update workflow_effects set chain = array_fill('again'::text, '{25}') where workflow = 'again'`;
      await query(world.env.DATABASE_URL, lengthen);
      const { items } = (await world.operator.get('/admin/v1/runs?workflow=again&state=failed')).data;
      expect(items).toMatchObject([{ problem: { code: 'workflow_loop' } }]);
    });
  });

  it("writes users' text as text", async () => {
    await write('box/deep/er/c.csv', [
      { name: '=1+1', amount: -5 },
      { name: 'a;@SUM(1)', amount: '-5.20', Größe: 'say "hi"' },
    ]);
    expect(await textOf(box, 'deep/er/c.csv')).toBe(
      `\uFEFFname,amount,Größe\r\n'=1+1,-5,\r\n"a;'@SUM(1)",-5.20,"say ""hi"""\r\n`,
    );
  });

  it('writes nothing outside the allowed folders', async () => {
    const outside = await scratchFolder();
    await symlink(outside, join(box, 'link'));
    await symlink(join(outside, 'x.txt'), join(box, 'link.txt'));
    for (const [path, message] of [
      ['other/x.txt', 'is not allowed'],
      ['box/../x.txt', 'may begin with a dot'],
      [join(outside, 'x.txt'), 'must be a name from WORKFLOW_FOLDERS'],
      ['box/link/x.txt', 'symbolic link'],
      ['box/link.txt', 'symbolic link'],
    ])
      expect((await write(path, 'text')).problem.message).toContain(message);
    expect(await readdir(outside)).toEqual([]);
  });

  const ECHO = '/v1/workflows/echo/runs';
  const asXml = { headers: { ...wait, 'content-type': 'text/xml', 'idempotency-key': 'one' } };

  it("starts a run with a channel's key, and shows it to that channel only", async () => {
    const channel = { account: 'DEMO', name: 'Other', hotels: [{ hotel: 'MUC' }], requestsPerMinute: 2 };
    const other = httpClient(
      world.url,
      (await world.operator.post('/admin/v1/channels', channel)).data.apiKey,
    );
    const { status, data } = await world.channel.api.post(ECHO, '<id>4111111111111111</id>', asXml);
    expect({ status, data }).toMatchObject({
      status: 200,
      data: { account: 'DEMO', result: '<id>[card withheld]</id>', masked: [{ place: 'input' }, {}] },
    });
    expect((await world.channel.api.get(`${ECHO}/${data.id}`)).data).toEqual(data);
    expect((await other.get(`${ECHO}/${data.id}`)).status).toBe(404);
    expect((await other.post(ECHO, '<b/>', asXml)).data.result).toBe('<b/>');
    expect((await other.post(ECHO, '<b/>', asXml)).status).toBe(429);
    expect((await world.operator.post(ECHO, '<b/>', asXml)).status).toBe(401);
    await eventually(async () =>
      expect((await world.channel.api.get('/v1/messages')).data.items).toContainEqual(
        expect.objectContaining({ type: `POST ${ECHO}` }),
      ),
    );
    const { paths } = (await world.channel.api.get('/openapi.json?audience=partner')).data;
    expect(paths[ECHO].post.requestBody.content).toHaveProperty(['text/plain']);
  });

  it('reads a form', async () => {
    const post = (body: unknown) =>
      world.operator.post('/admin/v1/workflows/echo/runs', body, { headers: wait });
    expect((await post(new URLSearchParams('a=1&a=2&b=ü'))).data.result).toEqual({ a: ['1', '2'], b: 'ü' });
    expect((await post({ a: 1 })).status).toBe(415);
  });

  it('says where it masked a card in the state, a number or a name', async () => {
    const { id } = (await world.channel.api.post(ECHO, 'remember', { headers: wait })).data;
    const run = await getRun(world.gateway.services.db, id);
    expect(run.masked).toEqual([
      { place: 'step "remember"', path: 'ids.1' },
      { place: 'step "remember"', path: '[card withheld]' },
      { place: 'state "voucher"', path: 'code' },
    ]);
    expect(describeRun(run)).toMatch(/state "voucher" +code/);
    const { browser } = await signIn(world);
    const page = await browser.visit(`${world.url}/console/operator/runs/${id}`);
    expect(page.html).toMatch(/Masked as card data.*voucher.*<code>code<\/code>/s);
  });
});

it('goes on after kill -9 where it stopped, and two processes take each file once', async () => {
  const box = await scratchFolder();
  const world = await openHotel();
  const env = { ...world.env, ...settingsFor(box), WORKER_LEASE_SECONDS: '3' };
  const sql = (text: string) => query(env.DATABASE_URL, text);
  const flag = join(box, 'go-on');
  await mkdir(join(box, 'in'));
  await writeFile(join(box, 'in/a.csv'), csv('A,1,', 'B,2,', `C,3,hang ${flag}`, 'D,4,', 'E,5,'));
  const first = await startServe(env, ['--roles', 'worker']);
  await eventually(async () => expect(await sql('select from run_file_parts')).toHaveLength(2));
  await first.stop('SIGKILL');

  await writeFile(flag, '');
  await writeFile(join(box, 'in/b.csv'), csv('F,1,'));
  await Promise.all([1, 2].map(() => startServe(env, ['--roles', 'worker'])));
  await textOf(box, 'in/done/b.csv');
  expect(await idsIn(box, 'out/a.csv.jsonl')).toEqual(['A', 'B', 'C', 'D', 'E']);
  expect(await sql("select from runs where workflow = 'copy'")).toHaveLength(2);
  expect(await sql("select begun from step_attempts where step = 'copy: batch 1'")).toEqual([
    { begun: 1 },
    { begun: 1 },
  ]);
});

it("passes the example's own test", async () => {
  const test = ['--test', '--test-reporter=tap', 'examples/partner-commissions.test.mjs'];
  const { stdout } = await promisify(execFile)(process.execPath, test, { cwd: repoRoot });
  expect(stdout).toContain('# pass 1');
});
