// The package's public export. Whatever is added here stays for good.

export type { RunContext, StepOptions, WorkflowDefinition } from './user-workflows/definition.ts';
export { defineWorkflow, PermanentError } from './user-workflows/definition.ts';
export type { GatewayEvent } from './user-workflows/event-types.ts';
export type { StepContext } from './user-workflows/tool-types.ts';
