import { DAY_MS, systemClock } from '../../platform/clock.ts';
import { newToken } from '../../platform/tokens.ts';
import { type Html, html, type Part } from './html.ts';
import { versionOf } from './sent-form.ts';
import type { Site } from './site.ts';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';
export type ButtonStyle = 'primary' | 'danger' | 'small' | '';

export const capitalised = (word: string) => word.charAt(0).toUpperCase() + word.slice(1);

export const badge = (label: string, tone: Tone = 'plain') =>
  html`<span class="badge ${tone}">${label}</span>`;

export const notice = (tone: Tone, content: Part) =>
  html`<div class="notice ${tone}"${tone === 'bad' && html` role="alert"`}>${content}</div>`;

export const card = (title: string, content: Part, actions?: Part) =>
  html`<section><div class="heading"><h2>${title}</h2>${actions && html`<div class="actions">${actions}</div>`}</div>${content}</section>`;

export const emptyState = (title: string, advice: Part, action?: Part) =>
  html`<div class="empty"><p><strong>${title}</strong></p><p class="quiet">${advice}</p>${action && html`<div class="actions">${action}</div>`}</div>`;

/** On a phone each row becomes a block, with the headings as labels. */
export function table(headings: string[], rows: Part[][], whenEmpty: Html): Html {
  if (rows.length === 0) return whenEmpty;
  const row = (cells: Part[]) =>
    html`<tr>${cells.map((cell, index) => html`<td data-label="${headings[index]}"><div>${cell}</div></td>`)}</tr>`;
  return html`<table class="list"><thead><tr>${headings.map((heading) => html`<th scope="col">${heading}</th>`)}</tr></thead>
<tbody>${rows.map(row)}</tbody></table>`;
}

/** Entries without a value are left out. */
export function facts(entries: [label: string, value: Part][]): Html {
  const known = entries.filter(([, value]) => value === 0 || value);
  return html`<dl class="facts">${known.map(([label, value]) => html`<div><dt>${label}</dt><dd>${value}</dd></div>`)}</dl>`;
}

/** A moment to the second, in UTC unless a zone is given. */
export function time(at: Date, timeZone = 'UTC'): Html {
  const text = at.toLocaleString('en-GB', { timeZone, dateStyle: 'medium', timeStyle: 'long' });
  return html`<time datetime="${at.toISOString()}">${text}</time>`;
}

const UNITS = [
  ['day', DAY_MS],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;
const relative = new Intl.RelativeTimeFormat('en');

/** "5 minutes ago" or "in 2 days". */
export function ago(at: Date): Html {
  const ms = +at - +systemClock.now();
  const unit = UNITS.find(([, length]) => Math.abs(ms) >= length);
  const soon = ms > 1000 ? 'within a minute' : 'just now';
  const text = unit ? relative.format(Math.round(ms / unit[1]), unit[0]) : soon;
  return html`<time datetime="${at.toISOString()}" title="${at.toUTCString()}">${text}</time>`;
}

export interface Moment {
  at: Date;
  title: Part;
  detail?: Part;
  tone?: Tone;
}

export function timeline(moments: Moment[], timeZone?: string): Html {
  const item = ({ at, title, detail, tone = 'plain' }: Moment) =>
    html`<li class="is-${tone}"><div class="moment"><strong>${title}</strong>${time(at, timeZone)}</div>${detail && html`<div class="quiet">${detail}</div>`}</li>`;
  return html`<ol class="timeline">${moments.map(item)}</ol>`;
}

export interface Field {
  name: string;
  label: string;
  /** Needed only where a page has two fields of one name. */
  id?: string;
  value?: string | null | undefined;
  type?: 'text' | 'search' | 'email' | 'url' | 'password' | 'date' | 'datetime-local';
  /** Makes it a drop-down list. */
  options?: (readonly [value: string, label: string])[];
  hint?: Part;
  error?: string | undefined;
  placeholder?: string;
  required?: boolean;
  /** Hides the label visually but not from screen readers, for a field whose table column names it. */
  hideLabel?: boolean;
}

export function field(spec: Field): Html {
  const { name, label, id = name, value, type = 'text', options, hint, error, placeholder } = spec;
  const notes = [hint && `${id}-hint`, error && `${id}-error`].filter(Boolean).join(' ');
  const attributes = html`id="${id}" name="${name}"${spec.required && html` required`}${notes && html` aria-describedby="${notes}"`}${error && html` aria-invalid="true"`}`;
  const control = options
    ? html`<select ${attributes}>${options.map(([key, text]) => html`<option value="${key}"${key === value && html` selected`}>${text}</option>`)}</select>`
    : html`<input ${attributes} type="${type}" value="${value}" autocomplete="off"${placeholder && html` placeholder="${placeholder}"`}>`;
  return html`<div class="field"><label for="${id}"${spec.hideLabel && html` class="unseen"`}>${label}</label>${control}
${hint && html`<p class="hint" id="${id}-hint">${hint}</p>`}${error && html`<p class="error" id="${id}-error" role="alert">${error}</p>`}</div>`;
}

export const checkbox = (name: string, label: Part, checked: boolean) =>
  html`<label class="check"><input type="checkbox" name="${name}" value="on"${checked && html` checked`}><span>${label}</span></label>`;

export const hidden = (values: Record<string, string | undefined>) =>
  html`${Object.entries(values).map(([name, value]) => value !== undefined && html`<input type="hidden" name="${name}" value="${value}">`)}`;

export const submit = (label: string, style: ButtonStyle = 'primary') =>
  html`<button class="${style}">${label}</button>`;

export type Query = Record<string, string | number | null | undefined>;

export function withQuery(route: string, query: Query): string {
  const pairs = Object.entries(query).flatMap(([name, value]) => (value ? [[name, String(value)]] : []));
  return pairs.length === 0 ? route : `${route}?${new URLSearchParams(Object.fromEntries(pairs))}`;
}

export interface FormOptions {
  /** The saved values that the form replaces. Its route passes the same to `requireUnchanged`. */
  edits?: unknown;
  hasFile?: boolean;
  /** The hidden fields of a form that this one continues. */
  own?: Record<string, string | undefined>;
}

/** The components that lead somewhere, and so need the site's prefix or the session's form token. */
export class Controls {
  readonly #site: Site;
  readonly #formToken: string;
  readonly #mayPost: (route: string) => boolean;

  constructor(site: Site, formToken: string, mayPost: (route: string) => boolean = () => true) {
    this.#site = site;
    this.#formToken = formToken;
    this.#mayPost = mayPost;
  }

  link(route: string, label: Part): Html {
    return html`<a href="${this.#site.path(route)}">${label}</a>`;
  }

  linkButton(route: string, label: Part, style: ButtonStyle = ''): Html {
    return html`<a class="button ${style}" href="${this.#site.path(route)}">${label}</a>`;
  }

  /** Every form that changes something is made here, and so acts once however often it is sent. */
  form(route: string, content: Part, options: FormOptions = {}): Html {
    if (!this.#mayPost(route))
      return html`<fieldset class="not-allowed" disabled>${content}<small>Your role does not allow this.</small></fieldset>`;
    const formVersion = 'edits' in options ? versionOf(options.edits) : undefined;
    const own = hidden({ formToken: this.#formToken, formId: newToken(), formVersion, ...options.own });
    return html`<form method="post"${options.hasFile && html` enctype="multipart/form-data"`} action="${this.#site.path(route)}">${own}${content}</form>`;
  }

  postButton(
    route: string,
    label: string,
    style: ButtonStyle = '',
    values: Record<string, string | undefined> = {},
  ): Html {
    return this.form(route, [hidden(values), submit(label, style)]);
  }

  /** Fields left blank arrive as empty strings. */
  filterBar(route: string, fields: Part, label = 'Filter'): Html {
    return html`<form class="filters" method="get" action="${this.#site.path(route)}" role="search">${fields}${submit(label, '')}</form>`;
  }

  /** `query` is the current one; its `cursor` says whether this is a later page. */
  pager(route: string, query: Query, next: string | null | undefined): Html {
    if (!next && !query.cursor) return html``;
    const page = (cursor: string | null, label: string) =>
      this.linkButton(withQuery(route, { ...query, cursor }), label);
    return html`<nav class="actions pager" aria-label="Pages">${query.cursor ? page(null, 'First page') : null}${next && page(next, 'Next page')}</nav>`;
  }
}
