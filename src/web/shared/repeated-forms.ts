import { hash } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { hashContent } from '../../platform/content.ts';
import type {
  Answer,
  Repeat,
  RepeatedRequests,
  SentRequest,
} from '../../platform/database/repeated-requests.ts';
import { actOnce, sendAnswer } from '../../platform/http/act-once.ts';
import type { App } from '../../platform/http/app.ts';
import { notice, time } from './components.ts';
import { html, type Part } from './html.ts';
import { sentForm, takeOwnFields } from './sent-form.ts';
import { noticeIn, type Site } from './site.ts';

/** A later repeat is told that it is one, because what its result says may no longer be true. */
const DOUBLE_CLICK_MS = 10_000;
const SENT_BEFORE = 'You had sent this before, so nothing was changed now.';

export interface FormScope {
  site: Site;
  repeats: RepeatedRequests;
  /** The cookie that tells one user from another. Without one, the form itself must hold a secret. */
  cookie?: string;
  /** The route that the pages about a repeat lead back to. */
  home: string;
}

/** A form that is sent again with other values is a new request, so the values are part of its key. */
function identify(request: FastifyRequest, cookie: string | undefined): SentRequest | undefined {
  const { formId, formVersion, formConfirmed } = sentForm(request);
  if (!formId) return undefined;
  const { url, body, upload } = request;
  const file = upload && [upload.name, hash('sha256', upload.bytes)];
  return {
    sender: (cookie && request.cookies[cookie]) ?? '',
    key: hashContent([formId, formVersion, formConfirmed, url, body, file]).toString('hex'),
    content: [],
    // Of two people who edit the same version at once, the second must see the first one's change.
    editing: formVersion && `${url} ${formVersion}`,
  };
}

function sendEarlierAnswer(site: Site, reply: FastifyReply, answer: Answer): FastifyReply {
  const { location, 'set-cookie': cookies } = answer.headers;
  if (!location) {
    const note = notice('info', `${SENT_BEFORE} This is the result from then.`).markup;
    return sendAnswer(reply, { ...answer, body: answer.body.replace(/<main[^>]*>/, (main) => main + note) });
  }
  const said = noticeIn([cookies ?? []].flat());
  if (!said) return sendAnswer(reply, answer);
  const route = String(location).slice(site.publicUrl.length);
  return site.redirect(reply, route, `${SENT_BEFORE} The result then was: ${said}`, 'warn');
}

function answerRepeat({ site, home }: FormScope, reply: FastifyReply, repeat: Repeat): FastifyReply {
  const say = (status: number, title: string, text: Part) => {
    const body = html`<section><p>${text}</p><p class="actions"><a class="button" href="${site.path(home)}">Back to the overview</a></p></section>`;
    return site.send(reply.code(status), { title, body, narrow: true });
  };
  switch (repeat.kind) {
    case 'answered':
      return repeat.isSendersLatest && repeat.ageMs < DOUBLE_CLICK_MS
        ? sendAnswer(reply, repeat.answer)
        : sendEarlierAnswer(site, reply, repeat.answer);
    case 'answer_gone':
      return say(
        200,
        'Already done',
        html`This was done on ${time(repeat.at)}, so nothing was changed now. Its result is no longer kept. If that showed a key, secret or link that you did not copy, make a new one.`,
      );
    case 'running':
      return say(
        409,
        'Still working',
        'The gateway is still working on this. Reload the page to see the result.',
      );
    default:
      return say(
        409,
        'Please check whether this was done',
        'The gateway was interrupted while it worked on this, and has not tried again. Open the page again to see how things are. If you expected a key, secret or link, make a new one.',
      );
  }
}

/**
 * The second click on "Sign out" or "Leave" finds its session ended by the first. This returns the first one's
 * answer, but only a redirect that says nothing, because the sender is no longer signed in.
 */
export async function answerThatEndedSession(
  repeats: RepeatedRequests,
  { method, url, cookies }: FastifyRequest,
  cookie: string,
): Promise<Answer | undefined> {
  const session = cookies[cookie];
  const answer = method === 'POST' && session ? await repeats.lastAnswerTo(session) : undefined;
  const isSilentRedirect = answer?.headers.location && !noticeIn([answer.headers['set-cookie'] ?? []].flat());
  return isSilentRedirect && answer.url === url ? answer : undefined;
}

/** Makes every form of this scope act once. Call it after the hook that checks the form token, and before adding routes. */
export function formsActOnce(app: App, scope: FormScope): void {
  app.addHook('preValidation', async (request) => takeOwnFields(request));
  actOnce(app, scope.repeats, {
    identify: (request) => identify(request, scope.cookie),
    answerRepeat: (reply, repeat) => answerRepeat(scope, reply, repeat),
  });
}
