#!/usr/bin/env node
import { createProgram } from './app/program.ts';
import { describeFailure } from './app/terminal/output.ts';

// A reader such as `head` may close the pipe early, and the command must still stop what it started.
process.stdout.on('error', () => {});

try {
  await (await createProgram(process.argv.slice(2))).parseAsync();
} catch (error) {
  process.stderr.write(`${describeFailure(error)}\n`);
  process.exitCode = 1;
}
