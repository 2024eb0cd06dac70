import { expect, test } from 'vitest';
import { runCli, startServe } from '../support/processes.ts';
import { openWorld } from '../support/world.ts';

const asModule = (source: string) => `data:text/javascript,${encodeURIComponent(source)}`;

/** Settings under which the process fails as soon as it imports one of these packages. */
function without(...packages: string[]) {
  const hooks = asModule(`export function resolve(name, context, next) {
    if (${JSON.stringify(packages)}.includes(name)) throw new Error(context.parentURL + " loads " + name);
    return next(name, context);
  }`);
  const register = asModule(`import { register } from "node:module"; register("${hooks}");`);
  return { NODE_OPTIONS: `--import=${register}` };
}

const SERVER = ['fastify', 'bullmq', 'ioredis', 'openid-client', 'oidc-provider', 'axios', 'prom-client'];

test('the help lists the commands without loading them', async () => {
  const { code, stdout, stderr } = await runCli(['--help'], without(...SERVER, 'zod', 'kysely', 'pg'));
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  expect(stdout).toMatch(/^ {2}runs +see what is waiting/m);
});

test('a gateway without KAFKA_BROKERS does not load the Kafka client', async () => {
  const { env } = await openWorld();
  const serve = await startServe({ ...env, ...without('kafkajs') });
  expect((await serve.stop()).code).toBe(0);
});

test('a command that reads gets as far as the database without the server, the queue or OpenID', async () => {
  const { stderr } = await runCli(['runs', 'list'], { ...without(...SERVER), DATA_DIR: 'no-such-folder' });
  expect(stderr).toContain('holds no database');
});
