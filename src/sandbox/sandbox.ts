import { once } from 'node:events';
import { createServer } from 'node:http';
import { type AddressInfo, isIPv6 } from 'node:net';
import { type Logger, pino } from 'pino';
import { buildApp } from './app.ts';
import { SANDBOX_ADYEN, SANDBOX_CARD, SANDBOX_CARD_PROXY, SANDBOX_CLIENT } from './base/credentials.ts';
import { initialSettings, type SandboxSettings } from './base/settings.ts';
import { Store } from './base/store.ts';
import { Timers } from './base/timers.ts';
import { CardVault } from './models/card-vault.ts';
import { Faults } from './models/faults.ts';
import { Folios } from './models/finance/folios.ts';
import { Settlement } from './models/finance/settlement.ts';
import { Transactions } from './models/finance/transactions.ts';
import { Catalog } from './models/hotel/catalog.ts';
import { Inventory } from './models/hotel/inventory.ts';
import { Ledger } from './models/hotel/ledger.ts';
import { Rates } from './models/hotel/rates.ts';
import { seedAccounts } from './models/hotel/seed.ts';
import { loadKeys } from './models/identity/keys.ts';
import { Tokens } from './models/identity/tokens.ts';
import { Mailbox } from './models/mailbox.ts';
import { AriPusher } from './models/push/ari-pusher.ts';
import { Events } from './models/push/events.ts';
import {
  type AriSubscription,
  Subscriptions,
  type WebhookSubscription,
} from './models/push/subscriptions.ts';
import { WebhookSender } from './models/push/webhook-sender.ts';
import { RateLimit } from './models/rate-limit.ts';
import { Traffic } from './models/traffic.ts';
import type { World } from './models/world.ts';
import { createProvider } from './routes/identity/provider.ts';

export { SANDBOX_ADYEN, SANDBOX_CARD, SANDBOX_CARD_PROXY, SANDBOX_CLIENT, type SandboxSettings };

export interface SandboxOptions {
  /** Defaults to 127.0.0.1. */
  host?: string;
  /** Defaults to 0, any free port. */
  port?: number;
  /** The redirect URIs of the connect client. An authorization request must name one of them exactly. */
  redirectUris: string[];
  /** The file that keeps the state across restarts. Without it, the state is only in memory. */
  stateFile?: string;
  settings?: Partial<SandboxSettings>;
  /**
   * The clock for dates, timestamps and due times, in milliseconds since the epoch. Defaults to `Date.now`.
   * It should keep running, as in `() => Date.now() + offsetMs`, because delays such as `lookupDelayMs` are
   * measured on it. Moving it does not fire a timer that is already set. Token lifetimes and the rate limit
   * use real time.
   */
  now?: () => number;
  /** Without a logger, the sandbox logs nothing. */
  log?: Logger;
}

export interface Sandbox {
  /** The base of every API, and the OpenID issuer. */
  url: string;
  /** Starts a mail server, and returns its SMTP URL. What it gets is shown at `/_sandbox/mail`, and goes nowhere else. */
  openMailbox(): Promise<string>;
  close(): Promise<void>;
}

/** Starts a stand-in for apaleo and Adyen. Sandboxes in one process are independent of each other. */
export async function startSandbox(options: SandboxOptions): Promise<Sandbox> {
  const { host = '127.0.0.1', port = 0, redirectUris } = options;
  const invalidUri = redirectUris.find((uri) => !/^https?:\/\/[^#]+$/.test(uri) || !URL.canParse(uri));
  if (invalidUri !== undefined) {
    throw new Error(`The redirect URI "${invalidUri}" must be an http or https URL without a fragment.`);
  }

  // The server listens first for two reasons. The issuer URL needs the port. And if another sandbox already
  // uses the port, this one must fail before it replaces that sandbox's state file.
  const server = createServer({ keepAliveTimeout: 72_000 }).listen(port, host);
  await once(server, 'listening');
  const url = urlOf(host, (server.address() as AddressInfo).port);

  let world: World | undefined;
  let closing: Promise<void> | undefined;
  const close = () => {
    closing ??= new Promise<void>((resolve) => {
      world?.timers.stop();
      world?.webhookSender.close();
      world?.mailbox.close();
      server.close(() => resolve());
      server.closeAllConnections();
      world?.store.close();
    });
    return closing;
  };

  try {
    const parts = createWorld(options);
    world = parts;
    const ready = loadKeys(parts.store).then((keys) =>
      buildApp(parts, createProvider(parts, { issuer: url, redirectUris, keys })),
    );
    server.on('request', (request, response) => {
      ready.then((app) => app.routing(request, response)).catch(() => response.destroy());
    });
    await ready;
    parts.ariPusher.start();
    parts.events.start();
    parts.settlement.reschedule();
    const openMailbox = async () => urlOf(host, await parts.mailbox.listen(host)).replace('http:', 'smtp:');
    return { url, openMailbox, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function urlOf(host: string, port: number): string {
  const reachable = host === '0.0.0.0' || host === '::' ? '127.0.0.1' : host;
  return `http://${isIPv6(reachable) ? `[${reachable}]` : reachable}:${port}`;
}

function createWorld(options: SandboxOptions): World {
  const settings = initialSettings(options.settings);
  const log = options.log ?? pino({ enabled: false }, { write() {} });
  const now = options.now ?? (() => Date.now());
  const store = new Store(options.stateFile);
  const timers = new Timers();
  const ledger = new Ledger(store);
  const parts = {
    log,
    now,
    settings,
    store,
    timers,
    ledger,
    faults: new Faults(timers),
    traffic: new Traffic(now),
    rateLimit: new RateLimit(),
    tokens: new Tokens(store),
    catalog: new Catalog(store),
    inventory: new Inventory(store, ledger, settings, now),
    rates: new Rates(store),
    ariSubscriptions: new Subscriptions<AriSubscription>(store, 'ariSubscriptions'),
    webhookSubscriptions: new Subscriptions<WebhookSubscription>(store, 'webhookSubscriptions'),
    webhookSender: new WebhookSender(log),
    transactions: new Transactions(store, settings, now),
    folios: new Folios(store, now),
    mailbox: new Mailbox(store, now),
    cardVault: new CardVault(store, now),
  };
  seedAccounts(parts.catalog, now);
  const events = new Events(parts);
  return {
    ...parts,
    events,
    ariPusher: new AriPusher(parts),
    settlement: new Settlement({ ...parts, events }),
  };
}
