import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { globalRegistry } from 'zod';
import { STANDARD_QUEUE } from '../../engine/queue/processes.ts';
import { queueFor } from '../../engine/queue/routes.ts';
import { loadWorkflows, type WorkflowSource } from '../../engine/worker/load-workflows.ts';
import type { Assignment } from '../../engine/worker/sweeper.ts';
import type { Logger } from '../../platform/log.ts';
import { Refusal } from '../../platform/refusal.ts';
import { decodeText } from '../../platform/text.ts';
import { defineWorkflow, PermanentError, type WorkflowDefinition } from '../../user-workflows/definition.ts';
import type { Tools } from '../tools/built-in.ts';

const BUILT_IN: WorkflowSource<Tools> = {
  folder: fileURLToPath(new URL('../../../workflows', import.meta.url)),
  read: async (path) => (await import(pathToFileURL(path).href)).default,
};

/** What a user's file gets from `import … from 'apaleo-gateway'`. */
export const PACKAGE_EXPORTS = { defineWorkflow, PermanentError };

async function readSource(path: string): Promise<string> {
  const bytes = await readFile(path);
  try {
    const text = decodeText(bytes);
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below.
  }
  throw new Error('it is not UTF-8 text. Save it as UTF-8');
}

/** zod has one list of schema ids, from which our OpenAPI components come. A user's `Booking` must not replace ours. */
async function keepingOurSchemaIds<Result>(load: () => Promise<Result>): Promise<Result> {
  const ours = new Map(globalRegistry._idmap);
  return load().finally(() => {
    globalRegistry._idmap = ours;
  });
}

/** Compiles the files itself and hands them its own packages, so the folder needs no build and no node_modules. */
async function ownWorkflows(
  folder: string,
  definitions: Map<string, WorkflowDefinition>,
): Promise<WorkflowSource<Tools>> {
  const { createJiti } = await import('jiti');
  const { readDefinition } = await import('../../user-workflows/read-definition.ts');
  const { toWorkflow } = await import('../../user-workflows/execution/to-workflow.ts');
  const zod = await import('zod');
  const virtualModules = { 'apaleo-gateway': PACKAGE_EXPORTS, zod, 'zod/v4': zod };
  // Compiled code is not cached: the usual place is a temporary folder that other users can write to.
  const jiti = createJiti(import.meta.url, { virtualModules, fsCache: false });
  return {
    folder,
    async read(filename) {
      const options = { filename, async: true, forceTranspile: true };
      const source = await readSource(filename);
      const exported = {
        ...((await keepingOurSchemaIds(async () => jiti.evalModule(source, options))) as object),
      };
      // A CommonJS file exports the workflow itself.
      const definition = readDefinition(
        'default' in exported ? exported.default : 'run' in exported && exported,
      );
      definitions.set(definition.name, definition);
      return toWorkflow(definition);
    },
  };
}

/** The built-in workflows, and those in `WORKFLOWS_DIR`. `definitions` has the latter as their files give them. */
export async function loadAllWorkflows(workflowsDir: string | undefined) {
  const folder = workflowsDir && resolve(workflowsDir);
  const definitions = new Map<string, WorkflowDefinition>();
  const all = await loadWorkflows([BUILT_IN, ...(folder ? [await ownWorkflows(folder, definitions)] : [])]);
  return { all, definitions, folder };
}

/** A missing `await` in a user's workflow must not end the process that delivers bookings. Returns how to stop. */
export function catchStrayRejections(log: Logger): () => void {
  const note = (error: unknown) => {
    // Without its message, which may hold a secret.
    const at =
      error instanceof Error ? error.stack?.match(/^ +at .*/gm)?.map((frame) => frame.trim()) : undefined;
    log.error({ at }, 'a promise failed that nothing awaited; a workflow may lack an "await"');
  };
  process.on('unhandledRejection', note);
  return () => void process.off('unhandledRejection', note);
}

/** With neither, a worker runs every workflow that it has loaded. */
export interface WorkflowChoice {
  workflows?: string[] | undefined;
  exceptWorkflows?: string[] | undefined;
}

export function chooseWorkflows(
  loaded: ReadonlyMap<string, { custom?: boolean }>,
  { workflows: only, exceptWorkflows: except = [] }: WorkflowChoice,
): Assignment {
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
