import type { FlowChecks, FlowPurpose, Identity, Tokens, User } from '../apaleo/identity.ts';
import type { Engine, Work } from '../engine/work.ts';
import { audit } from '../platform/audit.ts';
import { fromNow, now } from '../platform/database/database.ts';
import type { Logger } from '../platform/log.ts';
import type { Secrets } from '../platform/secrets.ts';
import type { Settings } from '../platform/settings.ts';
import { hashToken } from '../platform/tokens.ts';
import type { ApaleoAccess } from './apaleo-access.ts';
import { storeProperties } from './catalog.ts';
import { connectFailure, explainConnectError, scopesMissing } from './connect-failures.ts';
import { statusOf } from './connection.ts';
import { lockGrant, storeGrant } from './grants.ts';
import { isOpenInvitation, redeemInvitation } from './invitations.ts';
import { addMember, isMember, lockMembers, type Member } from './members.ts';
import { openSession } from './sessions.ts';

const ATTEMPT_MS = 10 * 60_000;

export interface ConnectParts {
  engine: Engine;
  secrets: Secrets;
  identity: Identity;
  apaleo: ApaleoAccess;
  settings: Pick<Settings, 'ALLOWED_ACCOUNTS' | 'APALEO_CLIENT_TYPE'>;
}

export function isAllowed({ ALLOWED_ACCOUNTS }: ConnectParts['settings'], account: string): boolean {
  return ALLOWED_ACCOUNTS?.includes(account.toUpperCase()) ?? true;
}

/** Returns apaleo's address for the browser, and the checks whose verifier that browser must bring back. */
export async function beginFlow(
  { engine: { db }, identity, settings }: ConnectParts,
  purpose: FlowPurpose,
  invitation?: string,
) {
  if (settings.APALEO_CLIENT_TYPE === 'simple') throw connectFailure('simple_client');
  const invitationHash = invitation ? hashToken(invitation) : null;
  if (invitationHash && !(await isOpenInvitation(db, invitationHash)))
    throw connectFailure('invitation_invalid');

  const { url, checks } = await identity.beginFlow(purpose).catch(explainConnectError);
  await db
    .insertInto('connectAttempts')
    .values({
      stateHash: hashToken(checks.state),
      verifierHash: hashToken(checks.verifier),
      nonce: checks.nonce,
      purpose,
      invitationHash,
      expiresAt: fromNow(ATTEMPT_MS),
    })
    .execute();
  return { url, checks };
}

/** Deleting the attempt is what makes its state single-use. Another browser cannot use it up. */
async function takeAttempt({ db }: Engine, state: string | null, verifier: string | undefined) {
  if (!state) throw connectFailure('state_missing');
  if (!verifier) throw connectFailure('state_unknown');
  const attempt = await db
    .deleteFrom('connectAttempts')
    .where('stateHash', '=', hashToken(state))
    .where('verifierHash', '=', hashToken(verifier))
    .returning((eb) => ['nonce', 'purpose', 'invitationHash', eb('expiresAt', '<=', now).as('expired')])
    .executeTakeFirst();
  if (!attempt) throw connectFailure('state_unknown');
  if (attempt.expired) throw connectFailure('state_expired');
  const checks: FlowChecks = { state, verifier, nonce: attempt.nonce };
  return { checks, purpose: attempt.purpose, invitationHash: attempt.invitationHash };
}

function requireUsable(identity: Identity, tokens: Tokens): void {
  if (!tokens.refreshToken) throw connectFailure('refresh_token_missing');
  const missing = identity.missingScopes(tokens.scopes);
  if (missing.length > 0) throw scopesMissing(missing);
}

/** The first person to connect an account becomes its member. Anyone after needs an invitation. */
async function admit(
  { db }: Work,
  account: string,
  user: User,
  invitationHash: Buffer | null,
): Promise<void> {
  if (!(await statusOf(db, account)) || (await isMember(db, account, user.subject))) return;
  if (!invitationHash || !(await redeemInvitation(db, account, invitationHash)))
    throw connectFailure('invitation_needed');
}

/** Leaves the account's grant and status as they are. */
function signIn(engine: Engine, member: Member): Promise<string> {
  return engine.commit(async ({ db }) => {
    await lockMembers(db, member.account);
    if (!(await statusOf(db, member.account))) throw connectFailure('account_unknown');
    if (!(await isMember(db, member.account, member.subject))) throw connectFailure('invitation_needed');
    // Keeps their name up to date.
    await addMember(db, member);
    return openSession(db, member);
  });
}

/**
 * Completes the flow and returns a session token. Tokens that we turn down are dropped, not revoked:
 * whether revoking one also ends the account's working grant is not known.
 */
export async function finishFlow(
  parts: ConnectParts,
  callback: URLSearchParams,
  verifier: string | undefined,
  log: Logger,
) {
  const { engine, secrets, identity, apaleo, settings } = parts;
  const { checks, purpose, invitationHash } = await takeAttempt(engine, callback.get('state'), verifier);
  const { tokens, user } = await identity.finishFlow(callback, checks).catch((err) => {
    log.warn({ err }, 'a connect flow failed');
    return explainConnectError(err);
  });
  if (purpose === 'connect') requireUsable(identity, tokens);

  const client = apaleo.clientWithToken(tokens.accessToken, log);
  const { code: account, name = account } = await client.currentAccount().catch(explainConnectError);
  if (!isAllowed(settings, account)) throw connectFailure('account_not_allowed');
  if (purpose === 'sign-in') return signIn(engine, { account, ...user });
  // Read now so that the next page can show them. The set-up run reads them in any case.
  const properties = await client.properties().catch(() => undefined);

  return engine.commit(async (work) => {
    await lockGrant(work.db, account);
    await admit(work, account, user, invitationHash);
    await storeGrant(work, secrets, {
      account,
      name,
      clientType: 'connect',
      clientId: identity.clientId,
      tokens,
    });
    if (properties) await storeProperties(work.db, account, properties);
    await addMember(work.db, { account, ...user });
    await audit(work.db, `member:${user.subject}`, 'account.connected', account);
    return openSession(work.db, { account, ...user });
  });
}
