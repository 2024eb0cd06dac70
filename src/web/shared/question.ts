import type { FastifyRequest } from 'fastify';
import { changedNothing } from '../../platform/http/act-once.ts';
import { type Controls, hidden, submit } from './components.ts';
import { html, type Part } from './html.ts';
import { sentForm } from './sent-form.ts';
import type { Page } from './site.ts';

export interface Question {
  /** Such as "Remove the URL?". */
  title: string;
  /** What will happen, in paragraphs or a list. */
  follows: Part;
  /** The button that does it. */
  yes: string;
  /** The route that "Go back" leads to. */
  back: string;
  /** Choices to send with the answer. */
  fields?: Part;
}

/** Whether a form was sent from one of our pages, and its question has not been answered yet. */
export function mustAsk(request: FastifyRequest): boolean {
  const { formId, formConfirmed } = sentForm(request);
  return formId !== undefined && formConfirmed === undefined;
}

/** Asks before something that cannot be undone. The answer sends the same form to the same route again. */
export function questionPage(ui: Controls, request: FastifyRequest, question: Question): Page {
  const { title, follows, yes, back, fields } = question;
  changedNothing(request);
  const typed = Object.entries(request.body ?? {}).flatMap(([name, value]) =>
    name === 'formToken' ? [] : [value].flat().map((one) => hidden({ [name]: String(one) })),
  );
  const content = html`${typed}${follows}${fields}<div class="actions">${submit(yes, 'danger')}${ui.linkButton(back, 'Go back')}</div>`;
  // The form keeps its id, so going back to the question and answering again is a repeat.
  const form = ui.form(request.url, content, { own: { ...sentForm(request), formConfirmed: 'yes' } });
  return { title, narrow: true, body: html`<section>${form}</section>` };
}
