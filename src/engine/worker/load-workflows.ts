import { readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf } from '../../platform/refusal.ts';
import type { Workflow } from '../workflow.ts';

export interface WorkflowSource<Tools> {
  folder: string;
  /** Throws an error with the reason if the file is not a workflow. */
  read(path: string): Promise<Workflow<Tools>>;
}

/** Leaves out helpers, tests, type declarations and what editors leave behind. */
const isWorkflowFile = (file: string) =>
  /^[^._].*\.m?[jt]s$/i.test(file) && !/\.(d|test|spec|config)\.m?[jt]s$/i.test(file);

/** Each file in each folder is one workflow. */
export async function loadWorkflows<Tools>(
  sources: WorkflowSource<Tools>[],
): Promise<Map<string, Workflow<Tools>>> {
  const workflows = new Map<string, Workflow<Tools>>();
  const paths = new Map<string, string>();
  for (const { folder, read } of sources) {
    const files = await readdir(folder).catch((cause) => {
      throw new Error(`The workflows in ${folder} cannot be read: ${messageOf(cause)}`, { cause });
    });
    for (const path of files
      .filter(isWorkflowFile)
      .sort()
      .map((file) => join(folder, file))) {
      try {
        const workflow = await read(path);
        const other = paths.get(workflow.name);
        if (other) throw new Error(`the name "${workflow.name}" is already taken by ${other}`);
        paths.set(workflow.name, path);
        workflows.set(workflow.name, workflow);
      } catch (cause) {
        throw new Error(`The workflow in ${path} cannot be loaded: ${messageOf(cause)}`, { cause });
      }
    }
  }
  return workflows;
}
