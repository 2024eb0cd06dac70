// The package's public export. Whatever is added here stays for good.

export type { RunContext, StepOptions, WorkflowDefinition } from './automation/definition.ts';
export { defineWorkflow, PermanentError } from './automation/definition.ts';
export type { GatewayEvent } from './automation/event-types.ts';
export type { StepContext } from './automation/tool-types.ts';
