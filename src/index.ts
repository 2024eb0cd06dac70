// These are the package's public exports. Once an export is released, it must never be removed.

export type { RunContext, StepOptions, WorkflowDefinition } from './user-workflows/definition.ts';
export { defineWorkflow, PermanentError } from './user-workflows/definition.ts';
export type { GatewayEvent } from './user-workflows/event-types.ts';
export type { StepContext } from './user-workflows/tool-types.ts';
