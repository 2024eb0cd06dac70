import { spawnSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect } from 'vitest';
import { scratchFolder } from '../../support/basics.ts';
import { repoRoot } from '../../support/needs.ts';

export const RULES = join(repoRoot, 'deploy/alerts.yml');

export function promtool(args: string[], input = '') {
  const { status, stdout, stderr } = spawnSync('promtool', args, { input, encoding: 'utf8' });
  expect(status, stdout + stderr).toBe(0);
}

interface Case {
  /** A scrape's, which two processes go on reporting. */
  values: Record<string, number>;
  after: `${number}m`;
  isFiring: boolean;
}

/** Has Prometheus's own engine judge one of the shipped rules. */
export async function expectFiring(alert: string, cases: Case[]) {
  const tests = cases.map(({ values, after, isFiring }) => ({
    interval: '1m',
    input_series: Object.entries(values).flatMap(([series, value]) =>
      ['api', 'worker'].map((instance) => {
        const [, name, labels = ''] = /^(\w+)(?:\{(.*)\})?$/.exec(series);
        return {
          series: `apaleo_gateway_${name}{instance="${instance}",${labels}}`,
          values: `${value}+0x20`,
        };
      }),
    ),
    promql_expr_test: [
      {
        expr: `count(ALERTS{alertname="${alert}",alertstate="firing"})`,
        eval_time: after,
        exp_samples: isFiring ? [{ labels: '{}', value: 1 }] : [],
      },
    ],
  }));
  const file = join(await scratchFolder(), 'cases.json');
  await writeFile(file, JSON.stringify({ rule_files: [RULES], tests }));
  promtool(['test', 'rules', file]);
}
