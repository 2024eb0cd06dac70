import type { FlowChecks, FlowPurpose, Identity, Tokens, User } from '../../../clients/apaleo/identity.ts';
import { IdentityError, isOAuthError } from '../../../clients/apaleo/identity-errors.ts';
import { listAfter, type ScopeList } from '../../../clients/apaleo/scopes.ts';
import type { Engine, Work } from '../../../engine/work.ts';
import { audit } from '../../../platform/database/audit.ts';
import { fromNow, now } from '../../../platform/database/database.ts';
import type { Secrets } from '../../../platform/database/secrets.ts';
import type { Logger } from '../../../platform/log.ts';
import type { Settings } from '../../../platform/settings.ts';
import { hashToken } from '../../../platform/tokens.ts';
import type { ApaleoAccess } from '../access/apaleo-access.ts';
import { lockGrant, storeGrant } from '../access/grants.ts';
import { storeProperties } from '../catalog.ts';
import { statusOf } from '../connection.ts';
import { findInvitation, redeemInvitation } from '../members/invitations.ts';
import { addMember, isMember, lockMembers, type Member } from '../members/members.ts';
import { openSession } from '../members/sessions.ts';
import { connectFailure, explainConnectError, invitedElsewhere, scopesMissing } from './connect-failures.ts';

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

/** The apaleo URL to send the browser to, and the checks whose verifier the same browser must bring back. */
export interface Redirect {
  url: string;
  checks: FlowChecks;
}

interface Flow {
  purpose: FlowPurpose;
  scopeList: ScopeList;
  invitationHash: Buffer | null;
}

async function openAttempt({ engine: { db }, identity }: ConnectParts, flow: Flow): Promise<Redirect> {
  const { url, checks } = await identity.beginFlow(flow.purpose, flow.scopeList).catch(explainConnectError);
  await db
    .insertInto('connectAttempts')
    .values({
      ...flow,
      stateHash: hashToken(checks.state),
      verifierHash: hashToken(checks.verifier),
      nonce: checks.nonce,
      expiresAt: fromNow(ATTEMPT_MS),
    })
    .execute();
  return { url, checks };
}

export async function beginFlow(
  parts: ConnectParts,
  purpose: FlowPurpose,
  { invitation, scopes }: { invitation?: string | undefined; scopes?: ScopeList | undefined } = {},
): Promise<Redirect> {
  const { engine, identity, settings } = parts;
  if (settings.APALEO_CLIENT_TYPE === 'simple') throw connectFailure('simple_client');
  const invitationHash = invitation ? hashToken(invitation) : null;
  if (invitationHash && !(await findInvitation(engine.db, invitationHash)))
    throw connectFailure('invitation_invalid');
  const scopeList =
    scopes ?? (purpose === 'connect' ? await identity.allowedScopeList().catch(explainConnectError) : 'full');
  return openAttempt(parts, { purpose, scopeList, invitationHash });
}

/** Deleting the attempt is what makes its state single-use. Another browser cannot use it up. */
async function takeAttempt({ db }: Engine, state: string | null, verifier: string | undefined) {
  if (!state) throw connectFailure('state_missing');
  if (!verifier) throw connectFailure('state_unknown');
  const attempt = await db
    .deleteFrom('connectAttempts')
    .where('stateHash', '=', hashToken(state))
    .where('verifierHash', '=', hashToken(verifier))
    .returning((eb) => [
      'nonce',
      'purpose',
      'scopeList',
      'invitationHash',
      eb('expiresAt', '<=', now).as('expired'),
    ])
    .executeTakeFirst();
  if (!attempt) throw connectFailure('state_unknown');
  const { expired, nonce, ...flow } = attempt;
  if (expired) throw connectFailure('state_expired');
  return { checks: { state, verifier, nonce }, flow };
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
  const isStranger =
    (await statusOf(db, account)) !== undefined && !(await isMember(db, account, user.subject));
  const invitation = invitationHash && (await findInvitation(db, invitationHash));
  if (invitation && invitation.account !== account) throw invitedElsewhere(invitation, account, isStranger);
  if (!isStranger) return;
  if (!invitationHash || !(await redeemInvitation(db, account, invitationHash)))
    throw connectFailure('invitation_needed');
}

/** Leaves the account's grant and status as they are. */
async function signIn(
  { engine, identity, settings }: ConnectParts,
  callback: URLSearchParams,
  checks: FlowChecks,
) {
  const { account, user } = await identity.finishSignIn(callback, checks);
  if (!account) throw connectFailure('account_unnamed');
  if (!isAllowed(settings, account)) throw connectFailure('account_not_allowed');
  const member: Member = { account, ...user };
  return engine.commit(async ({ db }) => {
    await lockMembers(db, member.account);
    if (!(await statusOf(db, member.account))) throw connectFailure('account_unknown');
    if (!(await isMember(db, member.account, member.subject))) throw connectFailure('invitation_needed');
    // Keeps their name up to date.
    await addMember(db, member);
    return openSession(db, member);
  });
}

/** Tokens that we reject are dropped, not revoked, because revoking one might also end the account's working grant. */
async function connect(
  { engine, secrets, identity, apaleo, settings }: ConnectParts,
  callback: URLSearchParams,
  checks: FlowChecks,
  { scopeList, invitationHash }: Flow,
  log: Logger,
) {
  const { tokens, user } = await identity.finishConnect(callback, checks, scopeList);
  requireUsable(identity, tokens);

  const client = apaleo.clientWithToken(tokens.accessToken, log);
  const { code: account, name = account } = await client.currentAccount();
  if (!isAllowed(settings, account)) throw connectFailure('account_not_allowed');
  // The properties are read now so that the next page can show them. The set-up run reads them again.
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

/** Returns a session token. If apaleo refused the scopes and another list is left, it begins again with that. */
export async function finishFlow(
  parts: ConnectParts,
  callback: URLSearchParams,
  verifier: string | undefined,
  log: Logger,
): Promise<{ session: string } | Redirect> {
  const { checks, flow } = await takeAttempt(parts.engine, callback.get('state'), verifier);
  const isConnect = flow.purpose === 'connect';
  try {
    return {
      session: await (isConnect
        ? connect(parts, callback, checks, flow, log)
        : signIn(parts, callback, checks)),
    };
  } catch (err) {
    if (err instanceof IdentityError) log.warn({ err }, 'a connect flow failed');
    const next =
      isConnect && isOAuthError(err, 'invalid_scope') && listAfter(parts.identity.scopeLists, flow.scopeList);
    return next ? openAttempt(parts, { ...flow, scopeList: next }) : explainConnectError(err);
  }
}
