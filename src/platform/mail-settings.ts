import { z } from 'zod';

const PORTS = { 'smtp:': 587, 'smtps:': 465 };
const OPTIONS = ['requireTLS', 'ignoreTLS'];

export const mailAddress = z.email('must be an e-mail address').max(254, 'is too long for an e-mail address');

function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

/** The URL is read here, because nodemailer would take any option from its query, such as one that logs the password. */
export const smtpServer = z.string().transform((text, context) => {
  const refuse = (fault: string) => {
    context.addIssue(fault);
    return z.NEVER;
  };
  if (!/^smtps?:\/\//.test(text)) return refuse('must be a URL that starts with smtp:// or smtps://');
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const [user, password] = [url?.username, url?.password].map((part) => decoded(part ?? ''));
  if (!url?.hostname || url.pathname.length > 1 || url.hash || user === undefined || password === undefined)
    return refuse('is not a valid URL; percent-encode special characters in the password');
  if ([...url.searchParams].some(([name, value]) => !OPTIONS.includes(name) || value !== 'true'))
    return refuse('may have no query but requireTLS=true or ignoreTLS=true');
  const isTls = url.protocol === 'smtps:';
  return {
    hostname: url.hostname,
    port: Number(url.port) || PORTS[isTls ? 'smtps:' : 'smtp:'],
    isTls,
    requiresTls: url.searchParams.has('requireTLS'),
    ignoresTls: url.searchParams.has('ignoreTLS'),
    login: user ? { user, password } : undefined,
  };
});

export type SmtpServer = z.output<typeof smtpServer>;

export const mailSender = z.string().transform((text, context) => {
  const [, name = '', address = text] = /^"?([^<>"\p{Cc}]*?)"? *<(.*)>$/u.exec(text) ?? [];
  if (!z.email({ pattern: z.regexes.html5Email }).safeParse(address).success)
    context.addIssue('must be an e-mail address, alone or as Name <address>');
  return { name, address };
});

export type MailSender = z.output<typeof mailSender>;
