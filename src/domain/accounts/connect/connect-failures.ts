import { ApaleoError } from '../../../clients/apaleo/errors.ts';
import { IdentityError } from '../../../clients/apaleo/identity-errors.ts';
import { Refusal } from '../../../platform/refusal.ts';
import type { Invitation } from '../members/invitations.ts';

const START_AGAIN = 'Please start again.';
const TELL_OPERATOR = "This is the gateway's set-up, not your hotel's: please tell whoever runs the gateway.";

const FAILURES = {
  state_missing: [
    400,
    `This address is where apaleo sends you back, but no sign-in came with it. ${START_AGAIN}`,
  ],
  state_unknown: [
    400,
    `This sign-in was already used, or was begun in another browser. If this browser blocks cookies, allow them. ${START_AGAIN}`,
  ],
  state_expired: [400, `The sign-in took longer than ten minutes. ${START_AGAIN}`],
  invitation_invalid: [400, 'This invitation has been used or has expired. Ask for a new one.'],
  invitation_needed: [
    403,
    'This apaleo account is already known to the gateway, and you are not one of its members here. Ask a member, or whoever runs the gateway, for an invitation to this account.',
  ],
  account_unknown: [
    403,
    'This apaleo account has not been connected yet. An admin of the account can connect it now.',
  ],
  account_unnamed: [
    502,
    'apaleo did not say which account you belong to. Use "Connect apaleo", which signs you in too.',
  ],
  account_not_allowed: [
    403,
    'This gateway does not serve your apaleo account. Ask whoever runs it to allow the account.',
  ],
  refresh_token_missing: [
    400,
    `apaleo gave no refresh token, so the connection would end within the hour. The app needs the scope offline_access. ${TELL_OPERATOR}`,
  ],
  simple_client: [
    409,
    'This gateway connects to its hotel by itself. To use the console, sign in with your key or ask for an invitation.',
  ],
} as const;

export function connectFailure(code: keyof typeof FAILURES): Refusal {
  const [status, message] = FAILURES[code];
  return new Refusal(status, code, message);
}

/** `isStranger`: they would need an invitation to the account that they chose, too. */
export function invitedElsewhere(
  { account, name }: Invitation,
  chosen: string,
  isStranger: boolean,
): Refusal {
  const message = `This invitation is for ${name} (${account}), but you signed in to apaleo as a user of ${chosen}. Nothing was connected. Sign out at apaleo, and try again as a user of ${account}.`;
  return new Refusal(403, isStranger ? 'invitation_needed' : 'invitation_for_other_account', message);
}

export function scopesMissing(scopes: string[]): Refusal {
  const advice =
    'Start again and allow everything that is asked for. If apaleo does not ask for these, tell whoever runs the gateway.';
  return new Refusal(400, 'scopes_missing', `apaleo did not grant ${scopes.join(', ')}. ${advice}`);
}

const SIGN_IN_AGAIN = `apaleo needs you to sign in and agree. ${START_AGAIN}`;
const APALEO_TROUBLE = 'apaleo is having trouble. Please try again in a few minutes.';

const OAUTH_ERRORS = new Map([
  [
    'access_denied',
    'Access was not allowed at apaleo. Start again when you are ready; it takes an account admin.',
  ],
  [
    'invalid_grant',
    `apaleo did not accept the sign-in: it was already used, has expired, or does not match this browser's. ${START_AGAIN}`,
  ],
  ['invalid_client', `apaleo does not accept the app's id or secret. ${TELL_OPERATOR}`],
  ['unauthorized_client', `The app is not allowed to connect in this way. ${TELL_OPERATOR}`],
  ['invalid_scope', `The app asks for a permission that it is not registered for. ${TELL_OPERATOR}`],
  ['invalid_request', `apaleo did not understand the app's request. ${TELL_OPERATOR}`],
  [
    'unsupported_response_type',
    `The app is not registered for the authorization code flow. ${TELL_OPERATOR}`,
  ],
  ['unsupported_grant_type', `The app is not registered for the authorization code flow. ${TELL_OPERATOR}`],
  ['server_error', APALEO_TROUBLE],
  ['temporarily_unavailable', APALEO_TROUBLE],
  ['login_required', SIGN_IN_AGAIN],
  ['consent_required', SIGN_IN_AGAIN],
  ['interaction_required', SIGN_IN_AGAIN],
  ['account_selection_required', SIGN_IN_AGAIN],
]);

/** Puts a failure at apaleo in words for a hotel admin. Text from the callback's URL is never shown. */
export function explainConnectError(error: unknown): never {
  if (error instanceof ApaleoError) {
    throw new Refusal(
      502,
      'apaleo_unavailable',
      `Your account could not be read. ${error.message} ${START_AGAIN}`,
    );
  }
  if (!(error instanceof IdentityError)) throw error;
  if (error.kind === 'unavailable')
    throw new Refusal(502, 'apaleo_unavailable', `${error.message} ${APALEO_TROUBLE}`);
  if (error.kind === 'untrusted') {
    throw new Refusal(
      400,
      'answer_untrusted',
      `The answer does not belong to the sign-in that you began. ${START_AGAIN}`,
    );
  }
  const { oauthCode = '' } = error;
  const known = OAUTH_ERRORS.get(oauthCode);
  throw known
    ? new Refusal(400, oauthCode, known)
    : new Refusal(400, 'oauth_error', `apaleo ended the sign-in. ${START_AGAIN}`);
}
