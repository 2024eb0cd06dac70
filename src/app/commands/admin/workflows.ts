import type { Command } from 'commander';
import { forgetWorkflow, listWorkflows } from '../../../user-workflows/registry.ts';
import { table } from '../../terminal/output.ts';
import { done, withCore, withDatabase } from '../context.ts';

export function workflowCommands(workflows: Command): void {
  withDatabase(
    workflows.command('list', { isDefault: true }).description('list them, with their events'),
    async ({ db }) => {
      const items = await listWorkflows(db);
      const text = table(
        items,
        { name: (row) => row.name, events: (row) => row.events.join(', '), folder: (row) => row.folder },
        'None yet. Set WORKFLOWS_DIR and restart.',
      );
      return { data: { items, next: null }, text };
    },
  );

  withCore(
    workflows.command('forget <name>').description('stop the triggers of one whose folder is no longer used'),
    async ({ engine, actor }, [name = '']) => {
      await forgetWorkflow(engine, actor, name);
      return done('Forgotten. It returns if a process starts with its file.');
    },
  );
}
