import { mkdir, readdir, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { Inbox } from '../../src/imports/folder/inbox.ts';
import { scratchFolder } from '../support/basics.ts';

it('takes back an imported file that had its full size before it was filled', async () => {
  const folder = await scratchFolder();
  const path = join(folder, 'done', 'list.csv');
  await mkdir(join(folder, 'done'));
  await writeFile(path, 'one\n\0\0\0\0');
  await utimes(path, 1, 1);
  const inbox = new Inbox(folder, 1000);
  inbox.noteDone('list.csv', await stat(path));
  await inbox.takeBackGrown();
  expect(await readdir(folder)).toEqual(['done']);

  await writeFile(path, 'one\ntwo\n', { flag: 'r+' });
  await inbox.takeBackGrown();
  expect(await readdir(folder)).toContain('list.csv');
});
