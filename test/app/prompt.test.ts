import { once } from 'node:events';
import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { openPrompt } from '../../src/app/terminal/prompt.ts';

async function promptAfter(typedAhead: string, isTTY: boolean) {
  const [input, output] = [Object.assign(new PassThrough(), { isTTY }), new PassThrough()];
  const prompt = openPrompt(input, output, new AbortController().signal);
  await Promise.all([once(input, 'data'), input.write(typedAhead)]);
  return { input, output, prompt };
}

test('what was typed at a terminal before a question does not answer it', async () => {
  const { input, output, prompt } = await promptAfter('\n\n', true);
  for (const answer of ['skip', 'y']) {
    output.once('data', () => input.write(`${answer}\n`));
    expect(await prompt.ask('Done? ')).toBe(answer);
  }
});

test('a pipe can give its answers ahead, and has none after its end', async () => {
  const { input, prompt } = await promptAfter('y\nskip\n', false);
  input.end();
  for (const answer of ['y', 'skip', undefined]) expect(await prompt.ask('Done? ')).toBe(answer);
});
