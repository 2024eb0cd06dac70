import { mkdir, readdir, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { LateWrites } from '../../../src/adapters/files/folder/late-writes.ts';
import { scratchFolder } from '../../support/basics.ts';

it('takes back an imported file that had its full size before it was filled', async () => {
  const folder = await scratchFolder();
  const path = join(folder, 'done', 'list.csv');
  await mkdir(join(folder, 'done'));
  await writeFile(path, 'one\n\0\0\0\0');
  await utimes(path, 1, 1);
  const lateWrites = new LateWrites(folder);
  lateWrites.watch({ name: 'list.csv', archiveFolder: 'done', was: await stat(path) });
  await lateWrites.takeBack();
  expect(await readdir(folder)).toEqual(['done']);

  await writeFile(path, 'one\ntwo\n', { flag: 'r+' });
  await lateWrites.takeBack();
  expect(await readdir(folder)).toContain('list.csv');
});
