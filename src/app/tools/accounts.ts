import { Catalog } from '../../domain/accounts/catalog.ts';
import type { ConnectParts } from '../../domain/accounts/connect/connect.ts';
import { revokeGrant } from '../../domain/accounts/connect/disconnect.ts';
import { connectSimpleClient } from '../../domain/accounts/connect/simple-client.ts';
import { NotConnected, startSetUp, statusOf } from '../../domain/accounts/connection.ts';
import { EventSubscription } from '../../domain/accounts/event-subscription.ts';
import type { RunScope } from '../../domain/accounts/run-scope.ts';

export function accountTools(parts: ConnectParts, scope: RunScope) {
  const { db, account, apaleo, attempt } = scope;
  return {
    catalog: new Catalog(account, apaleo, attempt.commit),
    events: new EventSubscription(scope, scope.settings.PAYMENTS === 'on'),

    /** Set-up work ends quietly when this is false: connecting again starts all of it anew. */
    isConnected: async () => (await statusOf(db, account)) === 'connected',
    startAriSubscriptions: () => attempt.commit((work) => startSetUp(work, account, 'subscribe-to-ari')),
    connectSimpleClient: () => connectSimpleClient(parts, attempt),

    isLeaving: async () => ['disconnecting', 'disconnected'].includes((await statusOf(db, account)) ?? ''),
    revokeGrant: () => revokeGrant(parts, attempt, account),
    /** Runs a clean-up at apaleo. Returns false if the account's grant no longer works. */
    async whileGrantLasts(cleanUp: () => Promise<void>): Promise<boolean> {
      try {
        await cleanUp();
        return true;
      } catch (error) {
        if (error instanceof NotConnected) return false;
        throw error;
      }
    },
  };
}
