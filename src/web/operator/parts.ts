import { actionsFor } from '../../domain/bookings/actions/resolve.ts';
import type { RunState } from '../../engine/model/tables.ts';
import { counted } from '../../platform/text.ts';
import { badge, type Controls, capitalised, field, type Tone } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import { HOME } from './guard.ts';

/** A page's filter, as it stands in the address. */
export type Filter = Partial<
  Record<'state' | 'workflow' | 'account' | 'code' | 'from' | 'to', string | undefined>
>;

const STATE_TONES: Record<RunState, Tone> = {
  queued: 'info',
  running: 'info',
  waiting: 'warn',
  succeeded: 'good',
  failed: 'bad',
  discarded: 'plain',
};

export const stateBadge = (state: RunState) => badge(capitalised(state), STATE_TONES[state]);

export const figure = (count: number) => count.toLocaleString('en');

export const runCount = (count: number) => counted(count, 'run');

export const asJson = (value: unknown) => html`<pre>${JSON.stringify(value, null, 2)}</pre>`;

export const runRoute = (id: string) => `${HOME}/runs/${id}`;

export const workflowRoute = (name: string) => `${HOME}/workflows/${name}`;

export const channelRoute = (id: string) => `${HOME}/channels/${id}`;

export const bookingRoute = (confirmation: string) => `${HOME}/bookings/${encodeURIComponent(confirmation)}`;

/** Whether the problem needs an operator's decision. A replay alone would only hold the booking again. */
export const needsChoice = (code: string | undefined) => actionsFor(code).length > 0;

const CHARACTERS_IN_A_LIST = 200;

export const shortened = (text: string) =>
  text.length > CHARACTERS_IN_A_LIST
    ? `${text.slice(0, CHARACTERS_IN_A_LIST).replace(/\s\S{0,20}$/, '')}…`
    : text;

export const problemCell = (problem: { code: string; message: string } | null | undefined) =>
  problem && html`<code>${problem.code}</code><small>${shortened(problem.message)}</small>`;

export interface Tile {
  label: string;
  count: number;
  /** Its colour, unless the count is zero. */
  tone: Tone;
  route?: string | undefined;
}

export function tiles(controls: Controls, entries: Tile[]): Html {
  const tile = ({ label, count, tone, route }: Tile) => {
    const content = html`<strong class="${count > 0 ? tone : 'quiet'}">${figure(count)}</strong> <span>${label}</span>`;
    return html`<li>${route && count > 0 ? controls.link(route, content) : html`<div>${content}</div>`}</li>`;
  };
  return html`<ul class="op-tiles">${entries.map(tile)}</ul>`;
}

export function filterFields(filter: Filter, states: readonly string[]): Html[] {
  const options = states.map((state) => [state, capitalised(state) || 'Any'] as const);
  // A browser's picker takes only a time without a zone. Anything else from the address stays as text.
  const moment = (name: 'from' | 'to') =>
    field({
      name,
      label: `${capitalised(name)} (UTC)`,
      value: filter[name],
      type: /^(.{10}T\d\d:\d\d)?$/.test(filter[name] ?? '') ? 'datetime-local' : 'text',
    });
  return [
    field({ name: 'state', label: 'State', value: filter.state, options }),
    field({ name: 'account', label: 'Account', value: filter.account }),
    field({ name: 'workflow', label: 'Workflow', value: filter.workflow }),
    field({ name: 'code', label: 'Cause', value: filter.code }),
    moment('from'),
    moment('to'),
  ];
}
