import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { z } from 'zod';
import { messageOf } from '../platform/refusal.ts';
import type { Workflow } from './workflow.ts';

const workflowModule = z.object({
  default: z.looseObject({
    name: z.string().regex(/^[a-z][a-z\d-]*$/),
    input: z.instanceof(z.ZodType),
    run: z.function(),
  }),
});

/** Each file in the folder is one workflow: its default export. */
export async function loadWorkflows<Tools>(folder: string): Promise<Map<string, Workflow<Tools>>> {
  const workflows = new Map<string, Workflow<Tools>>();
  const files = (await readdir(folder)).filter((file) => /(?<!\.d)\.[jt]s$/.test(file)).sort();
  for (const file of files) {
    const path = join(folder, file);
    try {
      const module: { default: Workflow<Tools> } = await import(pathToFileURL(path).href);
      if (!workflowModule.safeParse(module).success) throw new Error('its default export is not a workflow');
      if (workflows.has(module.default.name)) throw new Error(`the name "${module.default.name}" is taken`);
      workflows.set(module.default.name, module.default);
    } catch (cause) {
      throw new Error(`The workflow in ${path} cannot be loaded: ${messageOf(cause)}`, { cause });
    }
  }
  return workflows;
}
