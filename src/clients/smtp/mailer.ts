import { z } from 'zod';
import { maskCards } from '../../platform/card-masking.ts';
import { redactText } from '../../platform/log.ts';
import type { MailSender, SmtpServer } from '../../platform/mail-settings.ts';
import { messageOf } from '../../platform/refusal.ts';
import { isLoopback } from '../../platform/settings.ts';
import { oneLine } from '../../platform/text.ts';

const CONNECT_TIMEOUT_MS = 10_000;
const ANSWER_TIMEOUT_MS = 30_000;
const LONGEST_ANSWER = 300;

export interface Mail {
  /** The same for every attempt, so that a mail program can tell a repeat. */
  id: string;
  date: Date;
  to: string;
  subject: string;
  text: string;
}

/** `unavailable` would meet every mail. `deferred` is about one mail and may pass, and `refused` is final. */
export class SmtpError extends Error {
  readonly kind: 'unavailable' | 'deferred' | 'refused';

  constructor(kind: SmtpError['kind'], message: string) {
    super(message);
    this.kind = kind;
  }
}

const failure = z.object({
  code: z.string().optional(),
  command: z.string().optional(),
  responseCode: z.number().optional(),
});

/** With these the server is closing, or wants a login or TLS, whichever command it answers. */
const ABOUT_THE_SESSION = [421, 530];

/** Servers answer a login with these while the connection is not encrypted. */
const NEEDS_TLS = [530, 538];

/** An enhanced status such as "5.7.1 Relay access denied". It blames our set-up, which the operator can mend. */
const NOT_ALLOWED = /\b5\.7\.\d+\b/;

function toSmtpError(error: unknown, { login }: SmtpServer): SmtpError {
  const { code, command, responseCode } = failure.safeParse(error).data ?? {};
  if (code === 'EAUTH' && NEEDS_TLS.includes(responseCode ?? 0))
    return new SmtpError('unavailable', 'it takes a password only over TLS, so add ?requireTLS=true');
  // The answer to a login may quote it, so none of that answer is kept.
  if (code === 'EAUTH')
    return new SmtpError('unavailable', `it refused the user name and password (${responseCode ?? code})`);
  const text = login?.password ? messageOf(error).replaceAll(login.password, '[redacted]') : messageOf(error);
  const words = oneLine(maskCards(redactText(text)), LONGEST_ANSWER);
  const isAboutMail = command === 'RCPT TO' || command === 'DATA';
  if (!isAboutMail || !responseCode || ABOUT_THE_SESSION.includes(responseCode))
    return new SmtpError('unavailable', words);
  const mayPassLater = responseCode < 500 || (command === 'RCPT TO' && NOT_ALLOWED.test(words));
  return new SmtpError(mayPassLater ? 'deferred' : 'refused', words);
}

/** Each call opens a connection of its own. Both methods throw only `SmtpError`. */
export async function openMailer(server: SmtpServer, from: MailSender) {
  const { createTransport } = await import('nodemailer');
  const { hostname, port, isTls, requiresTls, ignoresTls, login } = server;
  // A relay on this machine seldom has a certificate for "localhost". Elsewhere, a password needs TLS.
  const isPlain = !requiresTls && (ignoresTls || isLoopback(hostname));
  const transport = createTransport({
    host: hostname.replace(/^\[|\]$/g, ''),
    port,
    secure: isTls,
    ignoreTLS: isPlain,
    requireTLS: requiresTls || (!isPlain && login !== undefined),
    auth: login && { user: login.user, pass: login.password },
    dnsTimeout: CONNECT_TIMEOUT_MS,
    connectionTimeout: CONNECT_TIMEOUT_MS,
    greetingTimeout: CONNECT_TIMEOUT_MS,
    socketTimeout: ANSWER_TIMEOUT_MS,
    disableFileAccess: true,
    disableUrlAccess: true,
  });
  const explain = (error: unknown) => Promise.reject(toSmtpError(error, server));

  return {
    /** Connects and signs in, and sends nothing. */
    async check(): Promise<void> {
      await transport.verify().catch(explain);
    },

    async send({ id, to, ...mail }: Mail): Promise<void> {
      await transport
        .sendMail({
          ...mail,
          from,
          to: { name: '', address: to },
          messageId: `<${id}@${from.address.split('@').at(-1)}>`,
          // This keeps out-of-office replies away.
          headers: { 'Auto-Submitted': 'auto-generated' },
        })
        .catch(explain);
    },
  };
}

export type Mailer = Awaited<ReturnType<typeof openMailer>>;
