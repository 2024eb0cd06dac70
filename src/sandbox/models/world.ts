import type { Logger } from 'pino';
import type { Clock } from '../base/calendar.ts';
import type { SandboxSettings } from '../base/settings.ts';
import type { Store } from '../base/store.ts';
import type { Timers } from '../base/timers.ts';
import type { CardVault } from './card-vault.ts';
import type { Faults } from './faults.ts';
import type { Folios } from './finance/folios.ts';
import type { Settlement } from './finance/settlement.ts';
import type { Transactions } from './finance/transactions.ts';
import type { Catalog } from './hotel/catalog.ts';
import type { Inventory } from './hotel/inventory.ts';
import type { Ledger } from './hotel/ledger.ts';
import type { Rates } from './hotel/rates.ts';
import type { Tokens } from './identity/tokens.ts';
import type { Mailbox } from './mailbox.ts';
import type { AriPusher } from './push/ari-pusher.ts';
import type { Events } from './push/events.ts';
import type { AriSubscription, Subscriptions, WebhookSubscription } from './push/subscriptions.ts';
import type { WebhookSender } from './push/webhook-sender.ts';
import type { RateLimit } from './rate-limit.ts';
import type { Traffic } from './traffic.ts';

/** All the state and services of one running sandbox. */
export interface World {
  log: Logger;
  now: Clock;
  /**
   * The controls change this object in place. Read a switch each time it is needed, and do not keep a copy.
   */
  settings: SandboxSettings;
  store: Store;
  timers: Timers;
  faults: Faults;
  traffic: Traffic;
  rateLimit: RateLimit;
  tokens: Tokens;
  catalog: Catalog;
  ledger: Ledger;
  inventory: Inventory;
  rates: Rates;
  ariSubscriptions: Subscriptions<AriSubscription>;
  webhookSubscriptions: Subscriptions<WebhookSubscription>;
  webhookSender: WebhookSender;
  ariPusher: AriPusher;
  events: Events;
  transactions: Transactions;
  folios: Folios;
  settlement: Settlement;
  mailbox: Mailbox;
  cardVault: CardVault;
}
