import { type InferResult, sql } from 'kysely';
import pLimit from 'p-limit';
import { ApaleoClient } from '../../../clients/apaleo/client.ts';
import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import type { Identity } from '../../../clients/apaleo/identity.ts';
import { apiScopesIn, lacking, lackingFor } from '../../../clients/apaleo/scopes.ts';
import type { Transport } from '../../../clients/apaleo/transport.ts';
import { ACCESS_TOKEN } from '../../../domain/accounts/access/grants.ts';
import { availabilityOfProperty, presentAvailability } from '../../../domain/accounts/availability-source.ts';
import type { Database } from '../../../platform/database/database.ts';
import { Secrets } from '../../../platform/database/secrets.ts';
import { Keyring } from '../../../platform/keyring.ts';
import type { Logger } from '../../../platform/log.ts';
import type { Settings } from '../../../platform/settings.ts';
import { type Check, failed, failedWith, ok, skipped, type Verdict, warning } from './report.ts';
import { checkAri, checkEvents } from './subscriptions.ts';

/** `scopesAskedFor` are those of the next connect, and `reconnect` says how to make one. */
export async function checkAvailability(
  db: Database,
  account: string,
  scopesAskedFor: string[],
  reconnect: string,
): Promise<Verdict> {
  const rows = await db
    .selectFrom('properties')
    .select(['id', availabilityOfProperty.as('availability')])
    .where('account', '=', account)
    .orderBy('id')
    .execute();
  const properties = rows.flatMap(({ id, availability }) => {
    const source = presentAvailability(availability);
    return source ? [{ id, ...source }] : [];
  });
  if (properties.length === 0) return ok('No channel needs it yet.');

  const isAskedFor = lackingFor(scopesAskedFor, 'availability').length === 0;
  const words = {
    scope_missing: {
      why: 'the app may not read its availability',
      mend: isAskedFor
        ? `See that the app has availability.read at apaleo. ${reconnect}`
        : `Add availability.read to APALEO_SCOPES. ${reconnect}`,
    },
    reads_failing: { why: 'reads fail', mend: "Check apaleo's status. Reads are tried again by themselves." },
    pushes_lower: {
      why: 'they stay below what reads give',
      mend: 'Run "verify", which says whether APALEO_AVAILABILITY_COUNT is right.',
    },
  };
  const lines = properties.map(({ id, reason, problem = '' }) =>
    reason
      ? `${id} goes by apaleo's pushes, which are minutes late, because ${words[reason].why}. ${problem}`.trim()
      : `${id} is read from apaleo.`,
  );
  const remedies = new Set(properties.flatMap(({ reason }) => (reason ? words[reason].mend : [])));
  return remedies.size > 0 ? warning(lines.join('\n'), [...remedies].join(' ')) : ok(lines.join('\n'));
}

const AT_ONCE = 8;
/** A worker uses each grant every six hours, so a token that expired before then has been left unrenewed. */
const RENEWED_WITHIN = sql`interval '7 hours'`;

export interface AccountParts {
  db: Database;
  settings: Settings;
  identity: Identity;
  transport: Transport;
  log: Logger;
}

const selectAccounts = (db: Database) =>
  db
    .selectFrom('accounts')
    .select(['code', 'status', 'clientType', 'clientId', 'scopes'])
    .select(sql<boolean>`token_expires_at < now() + interval '10 seconds'`.as('hasExpired'))
    .select(sql<boolean>`token_expires_at < now() - ${RENEWED_WITHIN}`.as('isNeglected'))
    .where('status', 'in', ['connected', 'must_reconnect'])
    .orderBy('code');

type Account = InferResult<ReturnType<typeof selectAccounts>>[number];

const reconnect = ({ code, clientType }: Account, { PUBLIC_URL }: Settings) =>
  clientType === 'simple'
    ? "Check the client's credentials and scopes at apaleo, and restart the gateway."
    : `Have a member of ${code} click "Connect apaleo" at ${PUBLIC_URL}.`;

/**
 * Uses the stored token and never renews it. A refresh would replace the refresh token, and "doctor" must
 * change nothing.
 */
async function checkToken(account: Account, settings: Settings, apaleo: ApaleoClient): Promise<Verdict> {
  const renew = `Run "accounts sync ${account.code}" while a worker is running, then "doctor" again.`;
  if (account.status === 'must_reconnect')
    return failed("apaleo no longer accepts the gateway's access.", reconnect(account, settings));
  if (account.clientId !== settings.APALEO_CLIENT_ID) {
    const remedy = `Put the former APALEO_CLIENT_ID back. Or: ${reconnect(account, settings)}`;
    return failed('Access was granted to another app than APALEO_CLIENT_ID.', remedy);
  }
  if (account.isNeglected) return warning('No worker has renewed the access token for hours.', renew);
  if (account.hasExpired)
    return {
      ...skipped("The access token has expired, as an idle account's does between uses."),
      mend: renew,
    };
  try {
    await apaleo.currentAccount();
    return ok('apaleo accepts it.');
  } catch (error) {
    if (!(error instanceof ApaleoError)) throw error;
    const unreachable = "Check APALEO_API_URL, the network and apaleo's status.";
    return failed(error.message, error.status === 401 ? renew : unreachable);
  }
}

function checkScopes(account: Account, { identity, settings }: AccountParts): Verdict {
  if (!account.scopes) return skipped('apaleo does not list the scopes of this client.');
  const missing = identity.missingScopes(account.scopes);
  if (missing.length > 0) return failed(`Not granted: ${missing.join(', ')}.`, reconnect(account, settings));
  const optional = lacking(account.scopes, apiScopesIn(identity.scopeLists.full));
  const note = optional.length > 0 ? ` Optional, and not granted: ${optional.join(', ')}.` : '';
  return ok(`All that the gateway needs are granted.${note}`);
}

async function checkAccount(account: Account, parts: AccountParts): Promise<Check[]> {
  const { db, settings, transport, log } = parts;
  const secrets = new Secrets(new Keyring(settings.ENCRYPTION_KEYS));
  const apaleo = new ApaleoClient(async (call) =>
    transport.send(call, (await secrets.get(db, account.code, ACCESS_TOKEN)) ?? '', log),
  );
  const token = await checkToken(account, settings, apaleo).catch(
    failedWith(`Check ENCRYPTION_KEYS. If the key is lost: ${reconnect(account, settings)}`),
  );
  const subscription = async (check: typeof checkAri, setting: string) =>
    token.status === 'ok'
      ? check({ db, apaleo, account: account.code, publicUrl: settings.PUBLIC_URL }).catch(
          failedWith(`Check ${setting}, the account's scopes and apaleo's status.`),
        )
      : skipped('It needs a working token.');
  const verdicts = {
    token,
    scopes: checkScopes(account, parts),
    events: await subscription(checkEvents, 'APALEO_WEBHOOK_URL'),
    ari: await subscription(checkAri, 'APALEO_DISTRIBUTION_URL'),
    availability: await checkAvailability(
      db,
      account.code,
      parts.identity.scopeLists.full,
      reconnect(account, settings),
    ),
  };
  return Object.entries(verdicts).map(([name, verdict]) => ({ name, account: account.code, ...verdict }));
}

export async function checkAccounts(parts: AccountParts): Promise<Check[]> {
  const accounts = await selectAccounts(parts.db).execute();
  if (accounts.length === 0)
    return [{ name: 'accounts', ...ok(`None yet. A hotel connects at ${parts.settings.PUBLIC_URL}.`) }];
  const limited = pLimit(AT_ONCE);
  return (await Promise.all(accounts.map((account) => limited(checkAccount, account, parts)))).flat();
}

/** It shows only while "verify" is running, or has left something behind. */
export async function checkVerifications(db: Database): Promise<Check[]> {
  const rows = await db
    .selectFrom('verifications')
    .select(['account', 'propertyId'])
    .distinct()
    .orderBy('account')
    .execute();
  return rows.map(({ account, propertyId }) => ({
    name: 'verify',
    account,
    ...warning(
      `A run of "verify" has not ended, so ${propertyId} may have test bookings.`,
      `Unless it is still running, run "verify --account ${account} --property ${propertyId}" to clear up.`,
    ),
  }));
}
