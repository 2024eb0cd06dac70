import { appendFile, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import pg from 'pg';
import { describe, expect, it } from 'vitest';
import { useEmbeddedPostgres } from '../../src/platform/database/embedded.ts';
import { postgresPrograms } from '../../src/platform/database/postgres-programs.ts';
import { endsWithin } from '../../src/platform/deadline.ts';
import { afterTest, scratchFolder } from '../support/basics.ts';

async function stoppedCluster() {
  const folder = await scratchFolder();
  const { url, release } = await useEmbeddedPostgres(folder);
  await release();
  const { run } = await postgresPrograms(folder);
  const cluster = join(folder, 'postgres');
  afterTest(() => run('pg_ctl', ['stop', '-m', 'immediate', '-D', cluster]).catch(() => {}));
  return {
    folder,
    cluster,
    url,
    run,
    start: ['start', '-w', '-D', cluster, '-o', `-p ${new URL(url).port}`],
  };
}

describe("Postgres's programs", () => {
  it('are done when they exit, although the server that they started keeps their output open', async () => {
    const { folder, run, start } = await stoppedCluster();
    // Without -l the server inherits the output on every system, as it always does on Windows.
    expect(await endsWithin(15_000, run('pg_ctl', start))).toBe(true);
    expect(await readdir(folder)).toEqual(['postgres']);
  });

  it('are ended at their time-out, with what they have said', async () => {
    const { cluster, url, run, start } = await stoppedCluster();
    await run('pg_ctl', [...start, '-l', join(cluster, 'postgres.log')]);
    const client = new pg.Client(url).on('error', () => {});
    await client.connect();
    afterTest(() => client.end());
    // A smart shutdown waits for the client.
    await expect(run('pg_ctl', ['stop', '-t', '10', '-m', 'smart', '-D', cluster], 1500)).rejects.toThrow(
      /pg_ctl did not finish within 1.5 s.*waiting for server to shut down/s,
    );
  });

  it("give the end of the server's log when it cannot start", async () => {
    const { folder, cluster } = await stoppedCluster();
    await appendFile(join(cluster, 'postgresql.conf'), 'no_such_setting = 1\n');
    await expect(useEmbeddedPostgres(folder)).rejects.toThrow(
      /pg_ctl exited with code 1.*postgres\.log ends with.*no_such_setting.*Set DATABASE_URL/s,
    );
  });
});
