import escapeHtml from 'escape-html';
import type { FastifyInstance } from 'fastify';
import type { ReceivedMail } from '../../models/mailbox.ts';
import type { World } from '../../models/world.ts';
import { page } from '../identity/pages.ts';

/** The gateway ends a line with each of its links. Only those to this machine can be clicked. */
const LOCAL_LINK = /http:\/\/127\.0\.0\.1:\d+\/\S*$/gm;

function article({ at, to, subject, text }: ReceivedMail): string {
  const body = escapeHtml(text).replace(LOCAL_LINK, '<a href="$&">$&</a>');
  return `<article><h2>${escapeHtml(subject)}</h2><small>To ${escapeHtml(to.join(', '))} at ${at}</small><p>${body}</p></article>`;
}

export function mailControls(app: FastifyInstance, { mailbox }: World): void {
  app.get('/_sandbox/mail', (request, reply) => {
    const items = mailbox.all();
    if (!request.headers.accept?.includes('text/html')) return { items };
    const intro = `<p>What the gateway has sent, newest first. None of it leaves this machine. Reload the page for more.</p>`;
    const content = items.map(article).join('\n') || '<p>No mail yet.</p>';
    return reply.type('text/html; charset=utf-8').send(page('Mail', intro + content));
  });
}
