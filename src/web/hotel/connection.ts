import { lackingFor } from '../../clients/apaleo/scopes.ts';
import type { Account } from '../../domain/accounts/accounts.ts';
import { notice, type Tone } from '../shared/components.ts';
import { type Html, html } from '../shared/html.ts';
import type { Visit } from './visit.ts';

const STATUS: Record<Account['status'], [Tone, string, string]> = {
  connected: ['good', 'Connected.', 'The gateway has access to your apaleo account.'],
  must_reconnect: [
    'bad',
    'Reconnect needed.',
    "apaleo no longer accepts the gateway's access. Bookings are kept, and go through once you connect again.",
  ],
  disconnecting: ['warn', 'Disconnecting.', 'The gateway is removing its subscriptions at apaleo.'],
  disconnected: ['bad', 'Disconnected.', 'Your channels and history are kept in case you connect again.'],
};

/**
 * Whether reconnecting would let the gateway read availability. It would not if the operator's list of scopes
 * lacks that scope.
 */
function couldReadAvailability({ parts }: Visit, { scopes, properties }: Account): boolean {
  const isLacking =
    lackingFor(scopes, 'availability').length > 0 ||
    properties.some(({ availability }) => availability?.reason === 'scope_missing');
  return isLacking && lackingFor(parts.identity.scopeLists.full, 'availability').length === 0;
}

function stateOf(visit: Visit, account: Account): [Tone, string, string] {
  const { site } = visit;
  if (site.isSimpleClient && (account.status === 'must_reconnect' || account.status === 'disconnected'))
    return [
      'bad',
      'Not connected.',
      `Bookings are kept, and go through once ${site.operator} has connected it again.`,
    ];
  if (account.status !== 'connected') return STATUS[account.status];
  if (site.isSimpleClient && account.missingScopes.length > 0)
    return [
      'warn',
      'Permissions are missing.',
      `Ask ${site.operator} to add these in apaleo: ${account.missingScopes.join(', ')}.`,
    ];
  if (account.missingScopes.length > 0)
    return ['warn', 'Reconnect needed.', `The gateway now also needs: ${account.missingScopes.join(', ')}.`];
  if (site.isSimpleClient || !couldReadAvailability(visit, account)) return STATUS.connected;
  return [
    'info',
    'Connected.',
    'Connect once more to let the gateway read your availability. Channels then learn of a sale at the desk within seconds instead of minutes. Nothing else changes.',
  ];
}

/** Whether the notice below has the button. */
export const asksToConnect = (visit: Visit, account: Account) => stateOf(visit, account) !== STATUS.connected;

export function connectionNotice(visit: Visit, account: Account): Html {
  const [tone, title, advice] = stateOf(visit, account);
  return notice(
    tone,
    html`<div class="row"><p><strong>${title}</strong> ${advice}</p>${asksToConnect(visit, account) && visit.site.connectButton}</div>`,
  );
}
