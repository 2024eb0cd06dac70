import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { mayCall } from '../../operations/operators/roles.ts';
import { parseInput } from '../../platform/refusal.ts';
import { Controls } from '../shared/components.ts';
import { formToken } from '../shared/form-token.ts';
import { html } from '../shared/html.ts';
import type { Page, Site } from '../shared/site.ts';
import { HOME, OPERATOR_COOKIE } from './guard.ts';

export const ROWS = 50;

export const SECTIONS = {
  Overview: HOME,
  Health: `${HOME}/health`,
  Channels: `${HOME}/channels`,
  Bookings: `${HOME}/bookings`,
  Failures: `${HOME}/causes`,
  Held: `${HOME}/held`,
  Runs: `${HOME}/runs`,
  Replays: `${HOME}/replays`,
  Workflows: `${HOME}/workflows`,
  Timers: `${HOME}/timers`,
  Reports: `${HOME}/reports`,
  Processes: `${HOME}/processes`,
};

/** Sends a page in the console's frame. */
export type Show = (
  reply: FastifyReply,
  section: keyof typeof SECTIONS | null,
  page: (controls: Controls) => Page,
) => FastifyReply;

export const showIn =
  (site: Site): Show =>
  (reply, section, page) => {
    const { actor, operatorRole } = reply.request;
    const mayPost = (route: string) => mayCall(operatorRole, 'POST', route.replace(/\?.*/, ''));
    const controls = new Controls(site, formToken(reply.request, OPERATOR_COOKIE), mayPost);
    const name = actor.replace('operator:', '') + (operatorRole === 'admin' ? '' : ` (${operatorRole})`);
    return site.send(reply, {
      ...page(controls),
      nav: Object.entries(SECTIONS).map(([label, route]) => ({ label, route, current: label === section })),
      aside: html`<span class="op-name quiet">${name}</span>${controls.postButton(`${HOME}/sign-out`, 'Sign out', 'small')}`,
    });
  };

/** Each of these is stored in one letter case only, so a filter can ignore how it was typed. */
function inStoredCase(name: string, value: string): string {
  if (name === 'account') return value.toUpperCase();
  return ['workflow', 'code', 'state'].includes(name) ? value.toLowerCase() : value;
}

/** A form's fields, without its token and those that were left blank. */
export function filledIn(form: unknown): Record<string, string> {
  const fields = Object.entries(parseInput(z.record(z.string(), z.string()), form ?? {}));
  return Object.fromEntries(
    fields
      .filter(([name, value]) => name !== 'formToken' && value.trim() !== '')
      .map(([name, value]) => [name, inStoredCase(name, value)]),
  );
}
