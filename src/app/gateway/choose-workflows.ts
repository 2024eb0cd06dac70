import { STANDARD_QUEUE } from '../../engine/queue/processes.ts';
import { queueFor } from '../../engine/queue/routes.ts';
import type { Share } from '../../engine/worker/sweeper.ts';
import { Refusal } from '../../platform/refusal.ts';

/** With neither, a worker runs every workflow that it has loaded. */
export interface WorkflowChoice {
  workflows?: string[] | undefined;
  exceptWorkflows?: string[] | undefined;
}

export function chooseWorkflows(
  loaded: ReadonlyMap<string, { custom?: boolean }>,
  { workflows: only, exceptWorkflows: except = [] }: WorkflowChoice,
): Share {
  const names = [...loaded.keys()].sort();
  const unknown = [...(only ?? []), ...except].filter((name) => !loaded.has(name));
  if (unknown.length > 0) {
    const quoted = unknown.map((name) => `"${name}"`).join(' or ');
    const message = `There is no workflow ${quoted}, built in or in WORKFLOWS_DIR. There are: ${names.join(', ')}.`;
    throw new Refusal(422, 'unknown_workflow', message);
  }
  const workflows = names.filter((name) => (only?.includes(name) ?? true) && !except.includes(name));
  if (workflows.length === 0)
    throw new Refusal(422, 'invalid_input', 'That leaves no workflow to run. Use "--roles api" for that.');
  const isStandard = names.every((name) => workflows.includes(name) === !loaded.get(name)?.custom);
  return { workflows, queue: isStandard ? STANDARD_QUEUE : queueFor(workflows) };
}
