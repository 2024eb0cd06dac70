import { setTimeout as sleep } from 'node:timers/promises';
import { check } from './check.mjs';
import { gatherEvidence, watchAri } from './evidence.mjs';

const PROGRESS_EVERY_MS = 30_000;

/** It decides when to look, and no more: a run that has yet to end could still book or pay a second time. */
const unfinishedRuns = (sql) =>
  sql(`
    select account, workflow, id, state, problem ->> 'code' as code from runs
    where state in ('queued', 'running', 'waiting')`);

const neverFinished = ({ account, workflow, id, state, code }) => ({
  kind: 'never finished',
  subject: `${account} ${workflow} ${id}`,
  detail: `${state} ${code ?? ''}`,
});

/** Looks until all is well, the time is up, or the gateway has been idle for so long that nothing will mend. */
export async function judge(later, { form, cluster: { rig }, network, channel, endpoint, hotels, say }) {
  const accounts = hotels.map(({ account }) => account);
  const sources = {
    ...rig,
    receipts: channel.receipts,
    inboxes: endpoint.inboxes,
    refusals: network.refusals,
    ariInApaleo: await watchAri(later, rig.sandboxUrl, accounts),
  };

  const deadline = Date.now() + form.settleWithinMs;
  for (let busyAt = Date.now(), saidAt = busyAt; ; await sleep(form.lookEveryMs)) {
    const unfinished = await unfinishedRuns(rig.sql);
    const now = Date.now();
    if (now > saidAt + PROGRESS_EVERY_MS) {
      saidAt = now;
      const workflows = [...new Set(unfinished.map(({ workflow }) => workflow))];
      say(`${unfinished.length} runs have yet to end ${workflows.join(', ')}`.trim());
    }
    if (unfinished.length > 0) busyAt = now;
    if (unfinished.length > 0 && now < deadline) continue;
    const evidence = await gatherEvidence(sources);
    const findings = [...check(evidence), ...unfinished.map(neverFinished)];
    if (findings.length === 0 || now >= deadline || now > busyAt + form.idleMs) return { evidence, findings };
  }
}
