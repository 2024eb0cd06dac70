import type { Settings } from '../../platform/settings.ts';

export const SIGN_IN_SCOPES = ['openid', 'profile'];
const OPENID_SCOPES = [...SIGN_IN_SCOPES, 'offline_access'];
const ALWAYS_ASKED = ['openid', 'offline_access'];
/** Stands in a fine-grained client's token response, in place of API scopes. */
export const FINE_GRAINED_MARKER = 'identity:permissions';

export const FEATURE_SCOPES = {
  catalog: ['setup.read'],
  bookings: ['reservations.read', 'distribution:reservations.manage'],
  ari: ['distribution:subscriptions.manage'],
  payments: ['folios.manage', 'payment:transactions.read', 'payment-accounts.manage'],
  availability: ['availability.read'],
  offers: ['offers.read'],
};

export type Feature = keyof typeof FEATURE_SCOPES;

/** Asked for, but a connection without them is a healthy one. */
const OPTIONAL_SCOPES = [...FEATURE_SCOPES.availability, ...FEATURE_SCOPES.offers];

/** Other scopes that open the calls for which we need a scope. */
const STAND_INS = new Map([
  ['setup.read', ['rateplans.read', 'setup.manage']],
  ['reservations.read', ['reservations.manage']],
  ['offers.read', ['reservations.manage']],
]);

/** Those of `needed` that a grant lacks. Null is a grant whose scopes apaleo does not list: only a call can tell. */
export function lacking(granted: string[] | null, needed: string[]): string[] {
  if (!granted || granted.includes(FINE_GRAINED_MARKER)) return [];
  return needed.filter(
    (scope) => ![scope, ...(STAND_INS.get(scope) ?? [])].some((name) => granted.includes(name)),
  );
}

export const lackingFor = (granted: string[] | null, feature: Feature) =>
  lacking(granted, FEATURE_SCOPES[feature]);

export const apiScopesIn = (scopes: string[]) => scopes.filter((scope) => !OPENID_SCOPES.includes(scope));

/** Unless they are listed outright, only the scopes of the features that are on. */
export function scopesOf({ APALEO_SCOPES, PAYMENTS }: Settings): string[] {
  const features = Object.entries(FEATURE_SCOPES).filter(
    ([name]) => name !== 'payments' || PAYMENTS === 'on',
  );
  const listed = APALEO_SCOPES ?? ['profile', ...features.flatMap(([, scopes]) => scopes)];
  return [...new Set([...ALWAYS_ASKED, ...listed])];
}

/** In the order in which they are tried. apaleo refuses a whole list for one scope that the client may not have. */
export const SCOPE_LISTS = ['full', 'required', 'legacy'] as const;
export type ScopeList = (typeof SCOPE_LISTS)[number];
export type ScopeLists = Record<ScopeList, string[]>;

const replaced = (scopes: string[], from: string, to: string) => [
  ...new Set(scopes.map((scope) => (scope === from ? to : scope))),
];

/** `legacy` is for a client that was registered for version 0.3, which asked for rateplans.read. Few clients can have it. */
export function scopeListsOf(configured: string[]): ScopeLists {
  const full = replaced(configured, 'rateplans.read', 'setup.read');
  const required = full.filter((scope) => !OPTIONAL_SCOPES.includes(scope));
  const legacy = configured.includes('rateplans.read')
    ? configured
    : replaced(required, 'setup.read', 'rateplans.read');
  return { full, required, legacy };
}

/** The list to ask for once apaleo has refused this one, if another is left. */
export function listAfter(lists: ScopeLists, refused: ScopeList): ScopeList | undefined {
  const later = SCOPE_LISTS.slice(SCOPE_LISTS.indexOf(refused) + 1);
  return later.find((name) => lists[name].join() !== lists[refused].join());
}
