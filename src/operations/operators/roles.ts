import type { FastifyRequest } from 'fastify';
import type { Actor } from '../../platform/database/audit.ts';
import { Refusal } from '../../platform/refusal.ts';

/** Each role may do all that those before it may. */
export const OPERATOR_ROLES = ['metrics', 'viewer', 'operator', 'admin'] as const;
export type OperatorRole = (typeof OPERATOR_ROLES)[number];

export interface Operator {
  name: string;
  role: OperatorRole;
}

declare module 'fastify' {
  interface FastifyRequest {
    /** Set on operators' and members' routes. */
    actor: Actor;
    /** Set on operators' routes. */
    operatorRole: OperatorRole;
  }
}

/**
 * The POST routes, in the admin API and the console, that get stuck work going again. They change no set-up and
 * give out no secret.
 */
const OPERATING = [
  'replay',
  'runs/replay',
  'runs/*/(replay|discard|cancel)',
  'bookings/*/resolve',
  'discrepancies',
  'accounts/*/(sync|reconcile)',
  'accounts/*/verdicts/*/dismiss',
  'channels/*/endpoint/test',
  'channels/*/events/*/redeliver',
  'channels/*/hotels/*/resync',
  'channels/*/json-mapping/try',
  'timers/*/*/(run|pause|resume)',
  'workflows/*/runs',
];

const isOperating = new RegExp(
  `^/(admin/v1|console/operator)/(${OPERATING.join('|').replaceAll('*', '[^/]+')})$`,
);

/** A new route that changes something is for admins until it is listed above. */
function leastRoleFor(method: string, route: string): OperatorRole {
  if (method === 'GET') return route === '/metrics' ? 'metrics' : 'viewer';
  if (route === '/console/operator/sign-out') return 'viewer';
  return method === 'POST' && isOperating.test(route) ? 'operator' : 'admin';
}

export const mayCall = (role: OperatorRole, method: string, route: string) =>
  OPERATOR_ROLES.indexOf(role) >= OPERATOR_ROLES.indexOf(leastRoleFor(method, route));

/** Notes who is calling, and refuses a route that their role does not cover. */
export function admitOperator(request: FastifyRequest, { name, role }: Operator): void {
  request.actor = `operator:${name}`;
  request.operatorRole = role;
  const route = request.routeOptions.url ?? '';
  if (mayCall(role, request.method, route)) return;
  const needed = leastRoleFor(request.method, route);
  throw new Refusal(403, 'role_too_low', `This needs the role ${needed}, and ${name} has the role ${role}.`);
}
