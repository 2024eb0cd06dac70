import type { FastifyRequest } from 'fastify';
import type { CompanySignIn } from '../../operations/operators/company-sign-in.ts';
import { admitOperator } from '../../operations/operators/roles.ts';
import { operatorOfSession } from '../../operations/operators/sessions.ts';
import type { Database } from '../../platform/database/database.ts';
import type { RepeatedRequests } from '../../platform/database/repeated-requests.ts';
import type { Guard } from '../../platform/http/app.ts';
import { Refusal } from '../../platform/refusal.ts';
import type { Site } from '../shared/site.ts';

export const HOME = '/console/operator';
export const OPERATOR_COOKIE = 'gateway_operator';

export interface SignInParts {
  db: Database;
  site: Site;
  repeats: RepeatedRequests;
  company: CompanySignIn | undefined;
}

export const operatorSessionOf = (request: FastifyRequest) => request.cookies[OPERATOR_COOKIE] ?? '';

export function operatorSessionGuard({ db, company }: SignInParts): Guard {
  return async (request) => {
    const operator = await operatorOfSession(db, company, operatorSessionOf(request));
    if (!operator) throw new Refusal(401, 'unauthorized', 'Sign in as an operator.');
    admitOperator(request, operator);
  };
}

/** Sends an operator who opens /console to their own pages. Someone who is also a hotel's member sees the hotel. */
export function orToOperatorHome({ db, site, company }: SignInParts, memberGuard: Guard): Guard {
  return (request, reply) =>
    memberGuard(request, reply).catch(async (error) => {
      const isSignInPage = error instanceof Refusal && request.routeOptions.url === '/console';
      if (!isSignInPage || !(await operatorOfSession(db, company, operatorSessionOf(request)))) throw error;
      await site.redirect(reply, HOME);
    });
}
