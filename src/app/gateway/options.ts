import { type Command, InvalidArgumentError, Option } from 'commander';

export const ROLES = ['api', 'worker'] as const;
export type Role = (typeof ROLES)[number];

function parseRoles(text: string): Role[] {
  const named = text.split(',').map((role) => role.trim());
  const roles = ROLES.filter((role) => named.includes(role));
  if (roles.length !== new Set(named).size) throw new InvalidArgumentError('Use api, worker or api,worker.');
  return roles;
}

export const rolesOption = (description: string) =>
  new Option('--roles <roles>', description).argParser(parseRoles).default([...ROLES], 'api,worker');

/** Given twice, the option adds to its list. */
function workflowNames(text: string, earlier: string[] = []): string[] {
  const names = text.split(/[\s,]+/).filter(Boolean);
  if (names.length === 0) throw new InvalidArgumentError('Name one or more workflows, with commas between.');
  return [...earlier, ...names];
}

export const withServeOptions = (command: Command) =>
  command
    .addOption(rolesOption('what this process does'))
    .option('--workflows <names>', 'run only these workflows, such as apply-ari,push-ari', workflowNames)
    .addOption(
      new Option('--except-workflows <names>', 'run all workflows but these')
        .argParser(workflowNames)
        .conflicts('workflows'),
    )
    .option('--tag <text>', 'shown with this process in the console');

export function wholeNumber(text: string): number {
  if (!/^\d+$/.test(text)) throw new InvalidArgumentError('Use a whole number.');
  return Number(text);
}

export function port(text: string): number {
  if (wholeNumber(text) > 65_535) throw new InvalidArgumentError('Use a port from 0 to 65535.');
  return Number(text);
}

/** A whole number, or "none" for no limit. Boxed, because commander turns a null value into an empty string. */
export const limit = (text: string) => ({ value: text === 'none' ? null : wholeNumber(text) });

export function onOrOff(text: string): boolean {
  if (text !== 'on' && text !== 'off') throw new InvalidArgumentError('Use on or off.');
  return text === 'on';
}
