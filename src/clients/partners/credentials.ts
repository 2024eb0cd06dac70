import { createHmac } from 'node:crypto';
import { unescape as unescapeUrl } from 'node:querystring';
import escapeHtml from 'escape-html';
import type { Database } from '../../platform/database/database.ts';
import type { Secrets } from '../../platform/database/secrets.ts';
import { redactText } from '../../platform/log.ts';

export const ENDPOINT_AUTHS = ['basic', 'ws-security', 'message-password'] as const;

export type EndpointAuth = (typeof ENDPOINT_AUTHS)[number];

/** A shorter part of a URL is taken to be an ordinary word, such as "ari", and is not masked. */
const SHORTEST_URL_SECRET = 8;

export const endpointSecrets = (channelId: string) => ({
  url: `channel/${channelId}/url`,
  signing: `channel/${channelId}/signing-secret`,
  oldSigning: `channel/${channelId}/old-signing-secret`,
  /** Secrets that were replaced before `oldSigning` was, while they were still in use. Separated by spaces. */
  olderSigning: `channel/${channelId}/older-signing-secrets`,
  username: `channel/${channelId}/username`,
  password: `channel/${channelId}/password`,
});

export interface Credentials {
  url: string;
  signingSecrets: string[];
  username: string | undefined;
  password: string | undefined;
}

interface Owner {
  account: string;
  channelId: string;
  auth: EndpointAuth | null;
  signsTwice: boolean;
}

export function readCredentials(db: Database, secrets: Secrets, owner: Owner): Promise<Credentials> {
  const names = endpointSecrets(owner.channelId);
  async function read(from: Database): Promise<Credentials> {
    const get = async (name: string, isWanted = true) =>
      isWanted ? secrets.get(from, owner.account, name) : undefined;
    const signing = [
      await get(names.signing),
      await get(names.oldSigning, owner.signsTwice),
      ...((await get(names.olderSigning, owner.signsTwice))?.split(' ') ?? []),
    ];
    return {
      url: (await get(names.url)) ?? '',
      signingSecrets: signing.filter((secret) => secret !== undefined),
      username: await get(names.username, owner.auth !== null),
      password: await get(names.password, owner.auth !== null),
    };
  }
  // The secrets are read in one snapshot, so that a password is sent only to the URL that it was saved with.
  return owner.auth ? db.transaction().setIsolationLevel('repeatable read').execute(read) : read(db);
}

const basicToken = ({ username, password }: Credentials) =>
  Buffer.from(`${username}:${password}`).toString('base64');

/** Standard Webhooks: an HMAC over the id, the time and the body, once for each secret in use. */
export function headersFor(
  { id, body }: { id: string; body: string },
  credentials: Credentials,
  auth: EndpointAuth | null,
): Record<string, string> {
  const timestamp = String(Math.floor(Date.now() / 1000));
  const signatures = credentials.signingSecrets.map((secret) => {
    const key = Buffer.from(secret.replace(/^whsec_/, ''), 'base64');
    return `v1,${createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64')}`;
  });
  return {
    'webhook-id': id,
    'webhook-timestamp': timestamp,
    'webhook-signature': signatures.join(' '),
    ...(auth === 'basic' && { authorization: `Basic ${basicToken(credentials)}` }),
  };
}

/** Masks the credentials in a partner's error, which may quote the request as it was sent or decoded. */
export function withoutSecrets(text: string, credentials: Credentials): string {
  const { url, username = '', password = '' } = credentials;
  const address = URL.canParse(url) ? new URL(url) : undefined;
  const inUrl = `${address?.pathname}${address?.search}`
    .split(/[/?&=]/)
    .filter((part) => part.length >= SHORTEST_URL_SECRET);
  const signing = credentials.signingSecrets.map((secret) => secret.replace(/^whsec_/, ''));
  const secrets = [username, password, basicToken(credentials), address?.password ?? '', ...inUrl, ...signing]
    .flatMap((secret) =>
      secret ? [secret, escapeHtml(secret), unescapeUrl(secret), JSON.stringify(secret).slice(1, -1)] : [],
    )
    .sort((a, b) => b.length - a.length);
  return redactText(secrets.reduce((rest, secret) => rest.replaceAll(secret, '[redacted]'), text));
}
