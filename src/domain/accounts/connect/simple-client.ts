import { IdentityError } from '../../../clients/apaleo/identity-errors.ts';
import { Failure } from '../../../engine/model/outcomes.ts';
import type { Engine } from '../../../engine/work.ts';
import type { Attempt } from '../../../engine/workflow.ts';
import { lockGrant, storeGrant } from '../access/grants.ts';
import { tokenFailure } from '../access/token-cache.ts';
import { type ConnectParts, isAllowed } from './connect.ts';

/** A simple client has no consent page: each start of the gateway connects the account that owns it. */
export function startSimpleConnect(engine: Engine): Promise<string> {
  return engine.commit((work) =>
    work.start({ workflow: 'connect-simple-client', key: 'simple-client', unless: 'queued' }),
  );
}

export async function connectSimpleClient(
  { identity, apaleo, secrets, settings }: ConnectParts,
  attempt: Attempt,
) {
  const tokens = await identity.clientCredentials().catch((error) => {
    throw error instanceof IdentityError ? tokenFailure(error) : error;
  });
  const { code: account, name = account } = await apaleo
    .clientWithToken(tokens.accessToken, attempt.log)
    .currentAccount();
  if (!isAllowed(settings, account)) {
    const message = `The simple client belongs to ${account}, which ALLOWED_ACCOUNTS does not list.`;
    throw new Failure({ code: 'account_not_allowed', message });
  }
  await attempt.commit(async (work) => {
    await lockGrant(work.db, account);
    await storeGrant(work, secrets, {
      account,
      name,
      clientType: 'simple',
      clientId: identity.clientId,
      tokens,
    });
  });
}
