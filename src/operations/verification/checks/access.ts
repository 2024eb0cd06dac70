import type { Identity } from '../../../clients/apaleo/identity.ts';
import { FEATURE_SCOPES, type Feature, lackingFor, SIGN_IN_SCOPES } from '../../../clients/apaleo/scopes.ts';
import type { TokenCache } from '../../../domain/accounts/access/token-cache.ts';
import { asAssumed, type Check, differs, differsSafely, failed, Skip, shared } from '../support/check.ts';
import type { VerificationScope } from '../support/scope.ts';

const HOUR_SECONDS = 3600;
const OPTIONAL: Feature[] = ['availability', 'offers'];
const GRANT_THEM = 'Give them to the app at apaleo, check APALEO_SCOPES, and connect again.';

export function accessChecks(
  { db, account, apaleo, settings }: VerificationScope,
  tokens: TokenCache,
  identity: Identity,
): Check[] {
  const refresh = shared('a new token', () => tokens.refreshNow(account));

  async function listedScopes(): Promise<string[] | undefined> {
    const { scopes } = await db
      .selectFrom('accounts')
      .select('scopes')
      .where('code', '=', account)
      .executeTakeFirstOrThrow();
    return scopes ?? undefined;
  }

  async function granted(): Promise<string[]> {
    const scopes = await listedScopes();
    if (!scopes)
      throw new Skip("apaleo does not list this client's scopes. The calls below show what it may do.");
    return scopes;
  }

  const secretCheck = (id: string, way: Parameters<Identity['takesSecret']>[0]): Check => ({
    id,
    assumed: `apaleo may refuse a simple client's secret ${way === 'in the form' ? way : `that is ${way}`}.`,
    async run() {
      await refresh();
      const isTaken = await identity.takesSecret(way, FEATURE_SCOPES.ari);
      return isTaken ? differsSafely('It was taken.') : asAssumed('It was refused.');
    },
  });

  const refusalCheck: Check = {
    id: 'scopes.refusal',
    assumed: 'apaleo answers a trial request for scopes, but shows a refusal on a page of its own.',
    async run() {
      if ((await identity.redirectedErrorFor(SIGN_IN_SCOPES)) !== 'login_required')
        return differs(
          'It does not answer the trial request.',
          "If connecting ends on apaleo's error page, use the start page's links with fewer scopes.",
        );
      const error = await identity.redirectedErrorFor([...SIGN_IN_SCOPES, 'rateplans.read']);
      if (error === 'login_required')
        throw new Skip('This client may have even rateplans.read, so there was no refusal to see.');
      return error ? differsSafely(`It sent ${error} back to the app.`) : asAssumed('It did both.');
    },
  };

  return [
    {
      id: 'token.account',
      assumed: 'The token belongs to this account.',
      async run() {
        const { code } = await apaleo.currentAccount();
        return code === account
          ? asAssumed(`apaleo names ${code}.`)
          : failed(`apaleo names ${code}.`, 'Connect again.');
      },
    },
    {
      id: 'token.lifetime',
      assumed: 'A token can be renewed, and lasts an hour.',
      async run() {
        const { lifetimeSeconds } = await refresh();
        await apaleo.currentAccount();
        const seen = `A new token works, and lasts ${lifetimeSeconds} s.`;
        return lifetimeSeconds === HOUR_SECONDS ? asAssumed(seen) : differsSafely(seen);
      },
    },
    {
      id: 'token.rotation',
      assumed: 'Each refresh replaces the refresh token.',
      async run() {
        const { rotated } = await refresh();
        if (rotated === undefined) throw new Skip('A simple client has no refresh token.');
        return rotated ? asAssumed('A new one came.') : differsSafely('The old one stays.');
      },
    },
    {
      id: 'scopes.listed',
      assumed: 'apaleo lists the scopes that it has granted.',
      async run() {
        const scopes = await listedScopes();
        return scopes
          ? asAssumed(`It granted ${scopes.join(' ')}.`)
          : differsSafely('It lists none, as for a fine-grained client.');
      },
    },
    {
      id: 'scopes.required',
      assumed: 'The scopes of every feature in use are granted.',
      async run() {
        const missing = identity.missingScopes(await granted()).join(', ');
        return missing
          ? failed(`Not granted: ${missing}.`, GRANT_THEM, 'APALEO_SCOPES')
          : asAssumed('None is missing.');
      },
    },
    {
      id: 'scopes.optional',
      assumed: `The optional scopes ${OPTIONAL.flatMap((feature) => FEATURE_SCOPES[feature]).join(' and ')} are granted.`,
      async run() {
        const scopes = await granted();
        const missing = OPTIONAL.flatMap((feature) => lackingFor(scopes, feature)).join(', ');
        return missing
          ? differs(
              `Not granted: ${missing}.`,
              `The gateway works without them. ${GRANT_THEM}`,
              'APALEO_SCOPES',
            )
          : asAssumed('Neither is missing.');
      },
    },
    ...(settings.APALEO_CLIENT_TYPE === 'simple'
      ? [
          secretCheck('token.secret_in_form', 'in the form'),
          secretCheck('token.secret_encoded', 'percent-encoded'),
        ]
      : [refusalCheck]),
  ];
}
