import type { Settings } from '../../platform/settings.ts';
import { counted, oneLine } from '../../platform/text.ts';
import type { Verdict } from '../health/verdict.ts';
import { LINK_HOURS } from './confirmation.ts';
import type { Content } from './tables.ts';

// Mails are plain text, so nothing that a user or a partner wrote can become markup.

export const MAIL_ROUTE = '/console/mail';

const LONGEST_SUBJECT = 150;
const LONGEST_LINE = 600;
const MOST_LISTED = 20;

export type Installation = Pick<Settings, 'PUBLIC_URL' | 'SUPPORT_CONTACT'>;

export interface About {
  account: string;
  accountName: string;
}

const line = (text: string) => oneLine(text, LONGEST_LINE);

export const titleOf = ({ reason }: Verdict) => line(reason);

const WHO: Record<Verdict['who'], string> = {
  hotel: 'You can mend this.',
  partner: 'Your partner can mend this.',
  operator: 'Whoever runs the gateway can mend this. Pass on:',
};

const helpLine = ({ SUPPORT_CONTACT }: Installation) =>
  `For help, ask whoever runs the gateway${SUPPORT_CONTACT ? `: ${SUPPORT_CONTACT}` : '.'}`;

function listed(paragraphs: string[]): string[] {
  const left = paragraphs.length - MOST_LISTED;
  return left > 0 ? [...paragraphs.slice(0, MOST_LISTED), `And ${left} more.`] : paragraphs;
}

function compose(
  at: Installation,
  { account, accountName }: About,
  subject: string,
  body: string[],
): Content {
  const footer = `${helpLine(at)}\nChoose which mails you get: ${at.PUBLIC_URL}${MAIL_ROUTE}`;
  return {
    subject: oneLine(`[${account}] ${subject}`, LONGEST_SUBJECT),
    text: `${[line(`${accountName} (apaleo account ${account})`), ...body, footer].join('\n\n')}\n`,
  };
}

/** A verdict's `detail` is left out, because it may quote a guest. */
export function problemMail(at: Installation, about: About, verdicts: Verdict[]): Content {
  const paragraphs = verdicts.map((verdict) =>
    [
      titleOf(verdict),
      line(verdict.meaning),
      `Since ${verdict.since.toISOString().slice(0, 16).replace('T', ' ')} UTC.`,
      line(`${WHO[verdict.who]} ${verdict.advice}`),
      at.PUBLIC_URL + verdict.route,
    ].join('\n'),
  );
  const [first = '', ...others] = verdicts.map(titleOf);
  const subject = others.length > 0 ? `${verdicts.length} problems. ${first}` : first;
  return compose(at, about, subject, listed(paragraphs));
}

export function resolvedMail(at: Installation, about: About, titles: string[], stillOpen: number): Content {
  const subject = titles.length > 1 ? `${titles.length} problems` : titles.join('');
  const rest = stillOpen > 0 ? `Not resolved yet: ${counted(stillOpen, 'other problem')}.\n` : '';
  return compose(at, about, `Resolved: ${subject}`, [
    ...listed(titles.map((title) => `This is over: ${title}`)),
    `${rest}${at.PUBLIC_URL}/console`,
  ]);
}

/** It may reach a stranger, so it has no text that a member can choose. */
export function confirmationMail(at: Installation, account: string, link: string): Content {
  const paragraphs = [
    `A member of the apaleo account ${account} wants mail at this address when something goes wrong with its sales channels.`,
    `To confirm, open this link within ${LINK_HOURS} hours:\n${link}`,
    'If that was not you, do nothing. An address that is not confirmed gets no such mail.',
    helpLine(at),
  ];
  return { subject: 'Confirm your e-mail address for apaleo-gateway', text: `${paragraphs.join('\n\n')}\n` };
}
